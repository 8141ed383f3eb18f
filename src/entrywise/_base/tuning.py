"""Every threshold of the Python code that decides speed alone. No proof may read one.

Work is counted by a `WorkMeter`. A pass is the work of one visit to every entry of the matrix. A
share of excess is the excess over the diagonal.
"""

# The evidence.

# Up to these sizes, the fixed cost of the decay exceeds a factor of any system, and of a dense one.
SMALL, SMALL_IF_DENSE = 300, 2500
# Weights that span more digits mislead an iteration, and so do diagonals if walks are long.
HIGH_CONTRAST, UNEVEN_DIAGONAL = 5, 1.25
# With a smaller share of excess, walks last so long that A is ill-conditioned.
LITTLE_EXCESS = 1e-4
# With this share in every row the contrast does no harm, and with that one nothing needs multigrid.
SCREENED, SHORT_WALKS = 1e-5, 0.02
# A breadth-first search looks at this share of the graph. In a small world its last layer still
# doubles, within so many layers. In a thin graph none is over so many times the root of the total.
SCOUTED_SHARE, SMALL_WORLD_LAYERS, THIN_LAYER = 1 / 32, 10, 6
# Walks end soon if less than this share of them survives so many steps.
SURVIVING_SHARE, SCOUTED_STEPS = 0.05, 12
# So many visits to one state, in bits, make a trap that the decay is slow to drain.
TRAP_BITS = 24
# Scales within this many bits leave a system as mild as it was, and make its solver simpler.
MILD_SCALES = 10
# Under this share of excess, a well traps the walk. Above it, wide scales only show a drift.
DEEP_WELL = 1e-6

# The budgets, in passes. Those of the steps stand in the plan.

# Less work than this, some tens of milliseconds, is never worth a change of method.
LEAST_WORK = 1e7
# A method gives way for no more than this share of the work that its pace still predicts.
SHARE_OF_REST = 0.5
# The decay must freeze something within this. More would delay every refusal.
STUCK_PASSES = 2500
# Some minutes, as a last resort before a refusal.
BEARABLE_WORK = 5e10
# For the rough solve that shows an M-matrix, and for a factor that then settles the question.
ROUGH_PASSES, DECIDING_PASSES = 500, 1200
# The search for a stationary distribution's pin. Only the decay suffers from a rare one, and "auto"
# then leaves it, so the long search is for a decay that the caller insists on.
SHORT_SEARCH, LONG_SEARCH = 8, 500

# The prices of elimination.

# For each entry of the matrix to order it, for each of the factor to make it, and for a flop.
ORDERING_PRICE, ENTRY_PRICE, FLOP_PRICE = 40, 10, 0.015
# For each entry of the factor, to substitute a column alone and in a panel.
ALONE_PRICE, PANEL_PRICE = 0.8, 0.3
# How many times as much a factor costs with a wide exponent, and in double-doubles.
WIDE_SLOWDOWN, PRECISE_SLOWDOWN = 5, 20
# An ordering is tried if the budget has this much for each entry of the widest breadth-first front.
# A graph that is not thin needs so many times more, if the system is stiff and if it is not.
FRONT_PRICE, STIFF_FRONT, THICK_FRONT = 80, 1.5, 5
# Up to these sizes one dense front is quicker than an order, and an order than predicting it.
UNORDERED, ALWAYS_ORDERED = 64, 5000
# Minimum degree takes about as long as this many flops for each entry of the matrix.
ORDERING_FLOPS = 500
# A time loop has a few systems. Patterns and their orders take about 10 bytes for each entry.
KEPT_PATTERNS, KEPT_ENTRIES = 4, 30_000_000
# A factor of up to these flops is redone in double-doubles before a bad pivot is believed.
SECOND_OPINION_FLOPS = 2e8

# Many columns.

# Fewer columns are quicker one by one than as a panel.
FEWEST_IN_PANEL = 4
# A solver that is called again is taken to be in a loop with this many times its past to come.
# More would factor for a second call that is the last, and fewer would decay through a short loop.
HORIZON = 8
# Before any solve is counted: the passes of an easy decay, what each 1 / sqrt(excess share) adds,
# and the most that is taken on trust.
EASY_PASSES, SLOW_PASSES, TRUSTED_PASSES = 25, 1.2, 100
# Under this share of excess a decay is slow enough to weigh a factor for just two columns.
SLOW_SHARE = 5e-4
# What a column costs however small the system, and the least saving and evidence that count.
COLUMN_PRICE, LEAST_SAVING, LEAST_EVIDENCE = 3e4, 2e6, 5e6
# The entries that are solved for at a time when only a few are kept. Fewer leave workers idle.
BATCH_ENTRIES = 2**22
# For more vertices, the whole diagonal of the inverse is quicker than their columns.
FEW_COLUMNS = 16
# A dense network of more terminals, or their columns, cost more than grounding the whole graph.
MOST_TERMINALS, TERMINAL_ENTRIES = 150, 30_000_000

# The methods.

# Below these, rounding x to float64 is more than the certificate absorbs: at all, and at once.
TIGHTEST_FLOAT_EPS, EASY_EPS = 1e-10, 1e-9
# The residual left where columns dominate, over eps and their excess. More risks a second attempt.
COLUMN_NOISE = 1e-4
# The halo of each attempt, against the first. The last has no rim, at the price of large windows.
CAUTIONS = 1.0, 1.3, 2.5, 1e4
# A new attempt aims this far under what the last one lacked, and at most that far under its aim.
RETRY_MARGIN, GREATEST_RETRY_STEP = 30, 1e9
# Under a floor, the decay goes this many bits deeper than the proof needs at best.
SPILL_BITS = 11
# A larger bound on the lifetime of a walk is worth a solve to sharpen.
PLAUSIBLE_LIFETIME_BITS = 40
# The least share of excess from which a window slides. It needs more if so many of the vertices
# have a source within so many bits of the largest, as a Krylov method then takes few windows.
SLIDING_SHARE, SLIDING_SHARE_IF_LOADED, LOADED_SHARE, LOAD_BITS = 0.022, 0.15, 0.1, 100
# Capping at K times the cut costs up to n / K of the bound, while a large K slows each pass.
CAP_DIGITS = 12, 14, 16, 18, 20
# The least share of excess for a plain Krylov method: in a small world, and on a loaded mesh.
PLAIN_SHARE, PLAIN_SHARE_ON_MESH = 0.005, 0.05
# Its fewest entries, the bits that b may span, and the products after which x spans too much.
PLAIN_ENTRIES, PLAIN_LOAD_BITS, PLAIN_PRODUCTS = 15_000, 20, 120
# Setting a piece up costs as much as this many vertices. Smaller blocks of one stage share a piece,
# and a system stays whole if, beyond the free ones, it would need more than it can repay.
PIECE_COST, FREE_PIECES = 2000, 20

# Multigrid.

# The last level is inverted. A larger one would save levels, at a cubic cost in every window.
COARSEST_SIZE, MOST_LEVELS = 100, 30
# Sweeps alone solve a coarse level whose weights are at most this share of its diagonal.
DOMINANT_SHARE = 0.6
# Multiplications in one coarse matrix, and entries in all of them, per entry of the finest. More
# would coarsen graphs that fill in, for cycles that cost more than they gain.
COARSENING_WORK, COARSENING_STORAGE = 60, 8
# For PyAMG: the bits of a window's depth, the cycles of one pass, and the size of the last level.
PYAMG_DEPTH, PYAMG_CYCLES, PYAMG_COARSEST = 250, 40, 500

# Aggregation.

# The rough cycles and restarts after which it gives up, and the passes that each may take.
AGGREGATION_STEPS, PASSES_PER_STEP = 400, 100
# Rough cycles end once their factors span fewer bits.
SETTLED_BITS = 4
# For the first four steps, the next four, and so on: the sweeps of a rough cycle, and the price of
# a visit to a level. Long slopes and long paths need more visits than linear work allows.
CYCLE_EFFORTS = (4, 1.8), (4, 1.4), (4, 0.95), (8, 0.95), (8, 0.95), (8, 0.8)
# The bound is seldom more than this many times the estimate, and a proof costs ten iterations.
UNDERESTIMATE = 10
# A run of GMRES that gains less needs new levels. None gains more, as its flows have 24 bits.
LEAST_GAIN, GREATEST_GAIN = 10, 1e6
# The peak memory on expanders, whose levels shrink the slowest.
BYTES_PER_EDGE, BYTES_PER_STATE = 130, 400

# Stacks.

# Larger matrices repay the general path's fixed cost, and could keep an interrupt waiting.
LARGEST_IN_STACK = 512
# The entries between two looks at progress and interrupts. Other dtypes are converted part by part.
ENTRIES_PER_STACK_PART = 2**19

# Chains at given times.

# So many steps need no permission however large the chain is, nor do more within BEARABLE_WORK.
STEPS_ALLOWED = 100_000
# How many times as much a step costs in double-doubles.
PRECISE_STEP_SLOWDOWN = 8
# The fixed cost of a squaring, and what it costs for each entry, in terms of its sums.
LEVEL_PRICE, ENTRY_TERMS = 100_000, 150
# A series that costs less than so many of the cheapest squarings is not worth weighing them for.
FEWEST_LEVELS = 15
# The ln(1 / probability) that squaring expects for each move from the start. A deeper entry may
# take a second attempt.
DEPTH_PER_MOVE = 40.0

# Ranks.

# A row may keep a residual this many bits under eps times its diagonal term, or one so many bits
# larger times its source. The proof usually has room for that. A retry asks for more bits, down to
# what double-doubles hold.
SLACK_UNDER_EPS_BITS, SOURCE_SLACK_BITS, RETRY_BITS, LEAST_SLACK_BITS = 20, 13, 20, -96
# A window starts from residuals within these bits of the largest. It leaves out rows whose slack
# is so many bits above the expected correction.
SEED_BITS, FREEZING_MARGIN = 40, 4
# The layers of the first window, the most by which a round multiplies them, and how many lie
# between two exchanges. Deeper than float64's range, a window would gain nothing.
FIRST_LAYERS, MOST_WINDOW_GROWTH, LAYERS_PER_EXCHANGE, DEEPEST_WINDOW_BITS = 16, 4, 8, 900
# A KSP stops this many bits under the least slack, or at its tolerance.
SPARE_BITS, KSP_TOLERANCE = 4, 1e-11
# From these rows a rank on, CG is faster and leaner without incomplete factors. Below, a round's
# fixed cost counts most, and on thin graphs the factors let it gain far more bits.
JACOBI_ROWS = 5000
# The iterations after which another KSP takes its turn, and those if the user chose its PC.
KSP_ITERATIONS, CHOSEN_KSP_ITERATIONS = 400, 3000
# Multigrid smooths its aggregates if no row has more neighbours.
SMOOTHED_DEGREE = 100
# The decay gives up after so many rounds that together gain fewer bits, and reach no new row.
IDLE_ROUNDS, LEAST_ROUND_BITS = 6, 4
# CG takes rows that are this close to symmetric, and whose sizes keep its products in range.
SYMMETRY_TOLERANCE, SYMMETRIC_ROW_BITS = 1e-10, 200

# Threads.

# With fewer entries, a thread takes longer to start, or to wake for one product, than it saves.
ENTRIES_PER_THREAD, ENTRIES_PER_WAKING = 100_000, 300_000
# More tasks balance the load and leave more to cancel, but each remote one carries the system.
TASKS_PER_THREAD, TASKS_PER_PROCESS = 32, 4
