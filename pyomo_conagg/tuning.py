"""Every threshold that decides speed, with its reason. None of them can change an answer.

The tolerances that decide correctness are beside the code that applies them.
"""

# --- Detection: many rows ---

# With fewer rows than these, in all or for each variable, the whole model is solved about as fast
# as a few relaxations of it.
FEWEST_SURPLUS_ROWS = 500
ROWS_PER_VARIABLE = 3

# Rows with this many entries are left out once they are this share of a large matrix.
DENSE_ROW = 20
DENSE_SHARE = 0.75
FEWEST_DENSE_ENTRIES = 50_000

# Families this small are judged together, as some models name each row apart.
SMALL_FAMILY = 50

# Equations with a slack cost little to keep if they are below this share of the rows.
SLACK_SHARE = 0.01

# A vertex has one tight row for each variable. A few times as many groups find them quickly.
GROUPS_PER_VARIABLE = 4

# Rows with no more entries than this are better told apart by variable than by direction.
SPARSE_ROW = 12

# --- Detection: quadratic programs ---

# An interior-point solve, counted in products of two entries of a row: for each entry, for any
# round however small, and for each cubed variable of a full factor.
ENTRY_WORK = 50
ROUND_WORK = 4e5
FACTOR_WORK = 0.06

# The rounds to expect where most variables of the rows have curvature, and where they have none.
CURVED_ROUNDS = 4
FLAT_ROUNDS = 20

# --- Detection: like scenarios ---

# In rows and in variables. Larger copies seldom share their optimal bases, which are dense.
LARGEST_COPY = 150

# Merging fewer copies or rows than these saves less than its rounds cost.
FEWEST_COPIES = 100
FEWEST_MERGED_ROWS = 500

# Where the user has named their rows, this many copies are enough.
FEWEST_NAMED_COPIES = 4

# Each shared variable and each row that sums over the copies costs rounds, and groups.
COPIES_PER_SHARED_VARIABLE = 20
COPIES_PER_SUM = 100
MOST_SUMS = 20

# Each guess at the shared variables costs a few passes over the matrix.
SHARED_GUESSES = 3

# --- Detection: linked blocks ---

# With fewer rows than these in the mean block, or in all blocks, a split is an accident.
FEWEST_ROWS_PER_BLOCK = 2
FEWEST_BLOCK_ROWS = 6

# HiGHS solves a linear model with fewer variables than these before decomposition gets going.
FEWEST_ARCS = 10_000
FEWEST_BLOCK_COLUMNS = 40_000

# With few commodities, a linear master is almost as large as the model.
ROWS_PER_LINK = 4

# Blocks that need a general solver gain only if they are many, and loosely tied.
FEWEST_BLOCKS = 100
ROWS_PER_LINKING_ROW = 500

# A split is of no use if one block is most of the model, or if most rows are linking.
LARGEST_BLOCK_SHARE = 0.6
MOST_LINKING_SHARE = 1 / 3

# Almost any sparse model splits without a third of its rows, so sparsity alone must do better.
MOST_UNNAMED_LINKING_SHARE = 1 / 12

# Each family that is tried as the linking one costs a search of the whole graph.
MOST_FAMILIES_TRIED = 12

# --- The master ---

# A cut is dropped after this many slack rounds, or far more if it has had to come back before.
IDLE_ROUNDS = 3
IDLE_ROUNDS_AGAIN = 30

# The boxes that are tried in turn around an unbounded master. Ipopt needs a small one first.
LINEAR_RADII = (1e5, 1e9)
NONLINEAR_RADII = (1e3, 1e6, 1e9)

# How far along a ray of the master the separators are asked, in sizes of its start.
RAY_DISTANCES = (1e2, 1e5, 1e8)

# --- The averaging start ---

# It saves about ten masters, each of which takes some columns^3 operations, and it costs about a
# hundred passes over the entries. With fewer variables than these, no master is dear.
FEWEST_AVERAGED_COLUMNS = 80
AVERAGED_ENTRIES = 1.0

# It is left out under a limit on iterations that is below this.
AVERAGING_ITERATIONS = 200

# A dense change of coordinates costs columns^3 too. Past this, variables are only rescaled.
MOST_ROUNDED_COLUMNS = 1500

# With this share of entries, a dense product is faster than a sparse one.
DENSE_PRODUCT_SHARE = 0.1

# In the change of coordinates, an equation is this many times as stiff as an inequality.
EQUATION_WEIGHT = 1e3

# The first step, in spreads of the nearest rows' room for each root of the number of variables.
# From 3 to 6 all do well, on fits, polytopes, packings and games.
AVERAGING_STEP = 4.5

# The master starts with this many rows for each variable, but no more than this share of all.
NEAREST_PER_VARIABLE = 2.2
MOST_NEAREST_SHARE = 0.3

# The steps end once this share of the nearest rows has stayed from one look to the next.
SETTLED_SHARE = 0.98
FEWEST_AVERAGING_STEPS = 20
MOST_AVERAGING_STEPS = 60

# --- Constraint generation and tangents ---

# A long run shows that the groups are too few, so each is halved after this many rounds.
ROUNDS_BEFORE_SPLITTING = 20

# A round of branch and bound is dear, so it gets this many times the rows.
INTEGER_SPREAD = 8

# Once the master holds this share of the complicating rows, the rest may as well come too.
MOST_HELD_SHARE = 0.5

# Tangents that have not closed in by then never will.
MOST_TANGENT_ROUNDS = 5000

# Ipopt takes over from Kelley's method after these rounds, or at this relative rise of the bound.
KELLEY_ROUNDS = 12
KELLEY_SETTLED = 1e-2

# --- Giving way on measured work ---

# A solve's work is taken to grow with its entries. A simplex solve from nothing is taken to need
# this many pivots for each variable, which is high, as giving way too soon is the dearer mistake.
COLD_PIVOTS = 10

# Rounds give way once they have cost as much as the whole solve, unless that is below this many
# entries, or the last round added so small a share of the held cuts that the end is near.
FREE_WORK = 50_000
LAST_CUTS_SHARE = 0.02

# --- Integers ---

# A greedy repair takes at most this many steps. It chooses each on a sample of the violated rows,
# and gives up when so many of the most promising steps all do more harm than good.
REPAIR_STEPS = 2000
REPAIR_SAMPLE = 2000
REPAIR_TRIALS = 20

# The first neighbourhood frees the fractional integers, and this share of the others: those with
# the least reduced costs. With fewer fixed than these, it would be as hard as the whole master.
NEIGHBOURHOOD_FREE_SHARE = 0.3
FEWEST_FIXED = 30
NEIGHBOURHOOD_NODES = 500

# A tree's incumbent is first checked after this many nodes, or this share of the time that is left.
# Stopping sooner would repeat the work at the root for only a few new rows.
NODES_BEFORE_LOOK = 500
TIME_SHARE_BEFORE_LOOK = 0.3

# Where HiGHS should need few trees, SCIP takes over after these.
TREES_BEFORE_SCIP = 3

# With no more than this share of a time limit left, a local search improves the incumbent between
# trees. Each kick is the least harmful of a few that are drawn. The search ends after so many kicks
# without a gain, and takes a point that is worse by about this share of the kick's own cost.
SEARCH_TIME_SHARE = 0.97
KICK_DRAWS = 8
KICKS_WITHOUT_GAIN = 1000
KICK_LEEWAY = 0.1

# With no more than this share of a time limit left, the linear rounds make way for the trees.
TREES_TIME_SHARE = 0.6

# --- Like scenarios ---

# Merging groups saves rows and costs rounds, so it waits until there are this many. The budget
# doubles whenever a few merges in a row have not halved the gap.
GROUP_BUDGET = 200
MERGES_TO_HALVE = 3

# Past these shares of the scenarios' rows, in all masters or in one, a direct solve is as easy.
MEAN_ROWS_IN_ALL = 4
MEAN_ROWS_AT_ONCE = 0.6

# Handling one family costs a round as much as this many rows do.
ROWS_PER_FAMILY = 50

# Fewer rows than this take no time either way.
FREE_ROWS = 10_000

# After this many new bases, it is judged whether the scenarios share them.
TRIAL_BASES = 60

# --- Linked blocks: Dantzig-Wolfe ---

# A violated linking row first costs this many of the largest cost for each of its largest entry. A
# low penalty keeps the first prices near the true ones.
ELASTIC_PENALTY = 100.0
ELASTIC_GROWTH = 100.0
MOST_ELASTIC_RAISES = 4

# On a congested network, each batch of new paths upsets the whole basis. An interior point costs
# about this many pivots for each row. Once a warm solve of a large master has cost more, batches of
# many new columns for each row go to that.
PIVOTS_AFRESH = 1.5
FEWEST_HARD_ROWS = 500
MANY_NEW_COLUMNS = 0.25

# Column generation has stalled once its gap has not halved in this many rounds.
PRICING_PATIENCE = 12

# A direct solve takes about this many times the model's rows times its entries, in the master's
# units of work. A master that has used that up gives way, unless its relative gap is nearly closed.
PRICING_BUDGET = 10
NEARLY_DONE = 1e-3

# A master gets this many budgets while it halves its gap every few rounds.
BRISK_BUDGETS = 3
BRISK_ROUNDS = 3

# Small blocks are solved together up to these sizes, as each call of a solver has a fixed cost.
BATCH_COLUMNS = 1500
BATCH_NODES = 2000

# --- Linked blocks: networks with convex costs ---

# Known paths are balanced to this share of the gap, in so many steps, before new ones are sought.
PATH_BALANCE = 0.03
PATH_STEPS = 15

# The run has stalled once its gap has not halved in this many rounds.
PATH_PATIENCE = 40

# A Newton step need only be rough. It has this many rounds of a projected gradient and then
# conjugate gradients, which stop at a share of their first residual.
NEWTON_ROUNDS = 3
CONJUGATE_STEPS = 150
CONJUGATE_RESIDUAL = 0.05
NEWTON_RETREATS = 16

# A line search ends where the slope is this share of its first value, or after so many trials.
FLAT_ENOUGH = 0.2
LINE_SEARCH_TRIALS = 40

# The augmented Lagrangian of a capacity starts at this many typical prices for each typical load.
# It grows whenever more than a share of the excess remains.
CAPACITY_PENALTY = 30.0
CAPACITY_GROWTH = 10.0
CAPACITY_PROGRESS = 0.3

# --- Nonlinear subsolvers ---

# With fewer rows and variables than this, PIQP ends within a second and need not be timed.
SMALLEST_TIMED_QUADRATIC = 1000

# A dense row or column fills a Gram matrix. A test that needs more products than this is skipped.
MOST_GRAM_PRODUCTS = 3e7

# --- Detection: unlike parts ---

# The simplex method is done with fewer rows before a few sweeps are.
FEWEST_ROWS_IN_PARTS = 5000

# Fewer parts are each nearly as hard as the model. It is also the smallest set of copies of one
# variable that is merged, once there are so many equations between copies in all.
FEWEST_PARTS = 8
FEWEST_TIES = 50

# Cuts close in ever more slowly as the shared variables grow in number, or as a share of all.
MOST_SHARED = 1000
SHARED_SHARE = 0.05

# Shared variables are in at least this many times the rows of any other.
GAP_IN_COUNTS = 1.5

# Parts with no more rows than this gain nothing from sharing more variables.
SMALL_PART = 2000

# The parts must have this share of the rows. Parts of an odd size go to the master, up to a share.
SHARE_IN_PARTS = 0.6
ODD_SHARE = 0.05

# The simplex method is quick on a chain or a tree, unless a variable in this many rows spans it, or
# it is very long.
SPANNING_COUNT = 200
FEWEST_ROWS_UNSPANNED = 300_000

# A chain is cut into stretches of about these rows, as each cut adds shared variables.
STRETCH_ROWS = 1500
MOST_CUTS = 64

# The kinds of scenarios in shards are merged if one of each has no more rows than these in all.
FEW_MEAN_ROWS = 1000

# In a shard, this many scenarios that are not copies of others are still tried for merging.
MOST_ODD_SCENARIOS = 100

# A row with this many entries that defines a cost would tie the parts together.
LONG_COST_ROW = 50

# --- Unlike parts: Benders cuts ---

# A cut for each group of parts saves sweeps, until the master itself takes time. Branch and bound
# gets no more than a few groups for each shared variable.
MOST_CUT_GROUPS = 200
CUT_GROUPS_PER_VARIABLE = 4

# Each budget is one more shared variable, so a group with a budget has about these rows.
BUDGET_ROWS = 3000
MOST_BUDGETS = 100

# A run of HiGHS has a fixed cost, and each pivot costs more in a larger batch.
PART_BATCH_ROWS = 2000
PART_BATCH_COLUMNS = 20_000

# Beyond these, threads wait for the interpreter's lock.
MOST_PART_THREADS = 8

# The first point is the optimum of a sample with this share of the rows, up to so many.
SAMPLE_SHARE = 0.1
SAMPLE_ROWS = 2000

# The trust region starts at this share of each variable's size. It doubles after a step to its edge
# that gains a good share of what the master promised, and halves after one that loses a multiple.
TRUST_RADIUS = 0.1
TRUST_GOOD = 0.5
TRUST_BAD = 1.0
TRUST_LEAST_RADIUS = 1e-3
TRUST_MOST_RADIUS = 1e9

# A part's violation first costs this many of the sample's largest price. A low penalty keeps the
# cuts shallow, and so of use far from their point.
PART_PENALTY = 2.0
PENALTY_GROWTH = 10.0
MOST_PENALTY_RAISES = 7

# A new best choice of integers is improved on without branch and bound, for as long as the master
# promises more than this share of the gap.
POLISH_SHARE = 0.1

# The cuts have stalled once the gap has not halved in this many sweeps.
BENDERS_PATIENCE = 30

# --- Solving again ---

# Units are found only to within some powers of two. So they are kept until a number has changed by
# this factor, and even then if no more than this share of the numbers have.
NEAR_FACTOR = 8
FAR_SHARE = 0.05

# The next solve starts with at most this many cuts for each variable, of which one can be tight.
REMEMBERED_PER_VARIABLE = 4

# --- Lazy constraints ---

# A call of a rule on stand-ins costs what some tens of rows do. A batch may be split into this
# many calls, and one more for each so many rows. Past that, building the rows is faster.
FREE_RULE_CALLS = 40
ROWS_FOR_A_RULE_CALL = 100

# Fewer rows are built faster than they are batched. That counts in indexed Blocks, which come in
# thousands, and for templates. Any other LazyConstraint is tried, so that its note comes early.
FEWEST_BATCHED = 100

# A large constraint is first tried on this many rows, which may split as often as so many could.
PROBED_ROWS = 1024
PROBE_STANDS_FOR = 25_000

# Memory is counted in entries of the matrix. A row's limits and numbers weigh as much as these.
ENTRIES_FOR_A_ROW = 4

# Batches of this size make the cost of a call negligible, and take some tens of megabytes.
BATCH_ENTRIES = 4e6

# A constraint with more entries is computed again for each sweep, as holding it would take
# gigabytes. That needs far more rows than variables, since it leaves constraint generation alone.
MOST_HELD_ENTRIES = 3e7
STREAMED_ROWS_PER_VARIABLE = 20

# A sweep keeps the worst rows up to this size. The more it keeps, the fewer sweeps are needed.
SWEPT_ENTRIES = 1e6

# --- The published methods. A paper's own parameters are beside its method. ---

# Dense Newton steps beat a general solver up to this many variables and kept rows, or aggregates,
# and this many entries in the Jacobians of all rows and nonlinear terms.
LARGEST_SQP = 40
MOST_SQP_ENTRIES = 200_000

# From the last solution a few steps arrive, or none will. Repeated failures mean kinks.
SQP_STEPS = 15
MOST_SQP_FAILURES = 5

# Past this many rows, picking out those that have weights saves more than it costs.
MOST_ROWS_AS_VECTORS = 2000

# The averaged multipliers are first tested for a proof of infeasibility at this iteration, and
# then at intervals that grow by half.
FIRST_FEASIBILITY_TEST = 8

# Missing bounds are sought in this many passes over the rows.
REGION_ROUNDS = 8

# An artificial box grows by this factor once so many iterates in a row have pressed against it.
BOX_GROWTH = 4.0
BOX_PATIENCE = 20
MOST_BOX_GROWTHS = 16

# Ballstep's radius, in guesses at the size of the multipliers. A ball that is too large costs a few
# halvings of the level gap, and a small one many steps.
BALL_RADII = 10

# Repeated projections on the same cuts soon stop gaining.
MOST_BALL_PROJECTIONS = 10

# A search along a ray ends after this many values of the function.
MOST_RAY_PROBES = 60
