"""Fixed glucose levels, in mg/dL."""

# Level 1 hypoglycaemia and level 2 hyperglycaemia of the international consensus on time in range.
LOW_MG_DL = 70
HIGH_MG_DL = 250
# Its level 2 hypoglycaemia.
URGENT_LOW_MG_DL = 54

# Most sensors show Low and High beyond these.
SENSOR_FLOOR_MG_DL = 40
SENSOR_CEILING_MG_DL = 400
