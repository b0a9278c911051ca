# An invented office floor, 16 m by 10 m, as an occupancy grid with rough walls and unexplored space.
image: office.png
mode: trinary
resolution: 0.05
origin: [-0.5, -0.5, 0.0]
negate: 0
occupied_thresh: 0.65
free_thresh: 0.196
