# conagg.solution 1
# status optimal
# objective 12.0
# max_violation 0.0
oats 2.0
maize 3.0
