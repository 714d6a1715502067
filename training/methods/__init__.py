"""One file for each forecasting method; `catalogue` lists them."""
