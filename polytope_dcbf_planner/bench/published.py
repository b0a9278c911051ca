"""Facts from the paper (Thirugnanam, Zeng and Sreenath, ICRA 2022), by scenario name."""

# Solver time in ms on a Xeon E-2176M: median, standard deviation, minimum, maximum.
TIMES = {
    "maze1_triangle": (51, 19, 14, 149),
    "maze1_rectangle": (49, 25, 15, 185),
    "maze1_pentagon": (71, 15, 15, 272),
    "maze1_lshape": (85, 13, 13, 215),
    "maze2_triangle": (33, 24, 13, 121),
    "maze2_rectangle": (29, 25, 13, 122),
    "maze2_pentagon": (30, 29, 13, 150),
    "maze2_lshape": (29, 49, 13, 233),
}
