<?xml version="1.0" encoding="UTF-8"?>
<patient id="1" weight="99" insulin_type="Humalog">
  <glucose_level>
    <event ts="04-03-2024 08:00:00" value="110"/>
    <event ts="04-03-2024 08:05:00" value="121"/>
  </glucose_level>
  <finger_stick><event ts="04-03-2024 08:07:00" value="130"/></finger_stick>
  <basal><event ts="04-03-2024 08:00:00" value="0.85"/></basal>
  <temp_basal><event ts_begin="04-03-2024 11:00:00" ts_end="04-03-2024 11:10:00" value="0.0"/></temp_basal>
  <bolus>
    <event ts_begin="04-03-2024 08:05:00" ts_end="04-03-2024 08:05:00" type="normal" dose="4.25" bwz_carb_input="45"/>
    <event ts_begin="04-03-2024 13:15:00" ts_end="04-03-2024 15:15:00" type="square" dose="6"/>
  </bolus>
  <meal><event ts="04-03-2024 08:10:00" type="Breakfast" carbs="45"/></meal>
  <basis_heart_rate><event ts="04-03-2024 08:00:00" value="72"/></basis_heart_rate>
</patient>
