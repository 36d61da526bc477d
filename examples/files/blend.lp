\ The model of blend.py with the data of blend.dat.
Minimize
 cost: 3 oats + 2 maize
Subject To
 protein: 2 oats + maize >= 7
 fibre: 3 oats + 0.5 maize >= 4
 starch: oats + 3 maize >= 11
End
