"""Fixed glucose levels, in mg/dL."""

# From the international consensus on time in range: level 1 hypoglycaemia, level 2 hyperglycaemia, the target's top.
LOW_MG_DL = 70
HIGH_MG_DL = 250
TARGET_HIGH_MG_DL = 180

# Most sensors show Low and High beyond these.
SENSOR_FLOOR_MG_DL = 40
SENSOR_CEILING_MG_DL = 400
