from importlib.resources import files

import numpy as np

from glucose.clock import ZoneClock
from glucose.history import History
from glucose.records import Carbs, Reading, Records
from models.bundle import read_bundle, shipped_bundle
from models.forecast import Query, forecast
from models.sharing import with_shared_sessions
from tests.app.bundles import METHOD, shifted_bundle

READINGS = [Reading(time_s, round(140 + 40 * np.sin(time_s / 4000))) for time_s in range(0, 30_001, 300)]
HISTORY = History.from_records(Records(READINGS, carbs=[Carbs(28_000, 40)]), ZoneClock())


def forecasts_of(forecaster):
    return forecast([Query(HISTORY, [20_000, 30_000], (forecaster,))])


def test_every_method_forecasts_the_same_with_its_weights_apart():
    shared = with_shared_sessions(read_bundle(files("models").joinpath("pretrained", "population.zip").read_bytes()))

    for method, forecaster in shipped_bundle().forecasters.items():
        plain, apart = forecasts_of(forecaster), forecasts_of(shared.forecasters[method])
        assert not apart.refusal.any(), method
        np.testing.assert_allclose([apart.value, apart.lower], [plain.value, plain.lower], atol=0.01, err_msg=method)
        np.testing.assert_allclose(apart.chances, plain.chances, atol=0.001, err_msg=method)


def test_bundles_of_one_structure_share_a_session_and_keep_their_own_weights():
    one, other = (with_shared_sessions(read_bundle(shifted_bundle(shift))).forecasters[METHOD] for shift in (10, 20))

    highest = [np.nanmax(forecasts_of(forecaster).value[-1]) for forecaster in (one, other, one)]

    assert highest == [READINGS[-1].mg_dl + shift for shift in (10, 20, 10)]
    assert one.graph._session is other.graph._session
