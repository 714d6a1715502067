"""Read a glucose history, forecast from it, and score anyone's forecasts, with the code that the service runs.

    history = glucast.read("export.csv", timezone="Europe/London")
    glucast.forecast(history).forecasts[0].value
    glucast.score(history, glucast.backtest(history))

Not a medical device. DataFrames and Parquet need the extra `data`.
"""

from app import VERSION as __version__
from glucast.client import Client
from glucast.errors import DataWarning, ProblemError
from glucast.forecasting import Forecast, backtest, forecast
from glucast.histories import History, read
from glucast.scoring import plot_error_grids, score
from glucose.formats import FormatError
from training.predictions import PredictionsError

__all__ = [
    "Client",
    "DataWarning",
    "Forecast",
    "FormatError",
    "History",
    "PredictionsError",
    "ProblemError",
    "__version__",
    "backtest",
    "forecast",
    "plot_error_grids",
    "read",
    "score",
]
