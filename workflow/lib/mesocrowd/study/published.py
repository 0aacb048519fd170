"""Meinecke's own statistics of λ_ii/λ₀, for discs with R = r = 0.1, h = 1 and 100 layouts.

They are read off the ten-bin histograms, and so are good to about 0.05, in URDME's
workflows/subdiffusion/data/CoarseGrainedSD.mat (Engblom, Lötstedt and Meinecke, 2018).
"""

AUTHOR_PHI = [0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.35, 0.4]
AUTHOR_MEAN = [0.881, 0.761, 0.633, 0.487, 0.338, 0.204, 0.092, 0.051]
AUTHOR_SD = [0.046, 0.070, 0.102, 0.126, 0.144, 0.123, 0.090, 0.071]
AUTHOR_UNCERTAINTY = 0.05
