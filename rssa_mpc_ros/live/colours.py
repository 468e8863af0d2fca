"""The colours that the scene and its legend share, as red, green and blue from 0 to 255."""

Colour = tuple[int, int, int]

ARENA = (214, 69, 65)
USABLE = (46, 160, 90)
DRONE = (33, 37, 41)
HEADING = (232, 89, 12)
TRAIL = (245, 159, 0)
PLAN = (24, 100, 210)
TUBE = (130, 180, 240)
REFERENCE = (156, 54, 181)
OBSTACLE = (108, 117, 125)
FAINT = (173, 181, 189)
