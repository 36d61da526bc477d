* The model of blend.py with the data of blend.dat.
NAME          blend
ROWS
 N  cost
 G  protein
 G  fibre
 G  starch
COLUMNS
    oats      cost      3              protein   2
    oats      fibre     3              starch    1
    maize     cost      2              protein   1
    maize     fibre     0.5            starch    3
RHS
    need      protein   7              fibre     4
    need      starch    11
ENDATA
