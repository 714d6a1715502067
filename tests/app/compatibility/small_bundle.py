"""A bundle of a few kilobytes that depends on every input, so its forecast moves if the meaning of any of them does."""

import numpy as np
import onnx
from onnx import numpy_helper

from glucose.grid import Timeline
from glucose.profile import day_of, summarise
from glucose.summary import summary_end_s, summary_until
from models.bundle import pack_bundle
from models.horizons import TRAJECTORY_MINUTES
from models.inputs import INPUT_NAMES, Inputs
from models.provenance import training_span

_HEADING = '<ir_version: 9, opset_import: ["" : 18]>'
_UNITS = 8
_FORECAST = """{heading} forecast ({inputs}) => (float[rows, 24] value, float[rows, {units}] evidence) {{
    {terms}
    total = Sum({term_names})
    evidence = Tanh(total)
    change = MatMul(evidence, to_change)
    newest = MatMul(glucose_mg_dl, to_newest)
    value = Add(newest, change)
}}"""
_NIGHT = """{heading} night ({inputs}) => (float[rows, 1] low_risk) {{
    {terms}
    total = Sum({term_names})
    logit = MatMul(total, to_logit)
    low_risk = Sigmoid(logit)
}}"""
_CONFIDENCE = f"""{_HEADING} confidence (
    float[rows, 24] value, float[rows, 24] previous_value, float[rows, {_UNITS}] evidence
) => (
    float[rows, 24] lower, float[rows, 24] upper, float[rows, 4, 3] chances,
    float[rows, 4] low_risk, float[rows, 4] high_risk
) {{
    step = Sub(value, previous_value)
    seen = Concat <axis = 1> (evidence, step)
    spread = MatMul(seen, to_spread)
    margin = Abs(spread)
    lower = Sub(value, margin)
    upper = Add(value, margin)
    flat_logits = MatMul(seen, to_labels)
    shape = Constant <value = int64[3] {{-1, 4, 3}}> ()
    logits = Reshape(flat_logits, shape)
    chances = Softmax(logits)
    low_logits = MatMul(seen, to_lows)
    low_risk = Sigmoid(low_logits)
    high_logits = MatMul(seen, to_highs)
    high_risk = Sigmoid(high_logits)
}}"""


def small_bundle(history, at_s):
    """Its weights are random, and scaled so that each input has about the same say at this moment."""
    draw, timeline, at_keys = np.random.default_rng(0).normal, Timeline([history]), np.array([at_s])
    profiles = summarise(history, day_of(at_s))[None]
    summaries = summary_until(history, summary_end_s(at_s, history.clock))[None]
    origins = timeline.newest(at_keys)
    inputs = Inputs(timeline, [history.clock], np.array([0]), origins, at_keys, profiles, summaries=summaries)
    examples = {name: inputs[name][0] for name in INPUT_NAMES}
    assert all(example.any() for example in examples.values()), "the history leaves an input at zero"
    parts = {
        "heading": _HEADING,
        "units": _UNITS,
        "inputs": ", ".join(f"float[rows, {len(example)}] {name}" for name, example in examples.items()),
        "terms": "\n".join(f"{name}_term = MatMul({name}, from_{name})" for name in examples),
        "term_names": ", ".join(f"{name}_term" for name in examples),
    }
    first_layer = {f"from_{name}": draw(0, 0.3 / np.linalg.norm(x), (len(x), _UNITS)) for name, x in examples.items()}
    to_newest = np.eye(len(examples["glucose_mg_dl"]))[:, -1:]
    heads = {"to_spread": (1, 24), "to_labels": (0.02, 12), "to_lows": (0.02, 4), "to_highs": (0.02, 4)}
    files = {
        "forecast.onnx": _graph(
            _FORECAST.format(**parts), **first_layer, to_change=draw(0, 15, (_UNITS, 24)), to_newest=to_newest
        ),
        "night.onnx": _graph(_NIGHT.format(**parts), **first_layer, to_logit=np.full((_UNITS, 1), 0.3)),
        "confidence.onnx": _graph(
            _CONFIDENCE, **{name: draw(0, size, (_UNITS + 24, width)) for name, (size, width) in heads.items()}
        ),
    }
    method = {
        "graph": "forecast.onnx",
        "confidence_graph": "confidence.onnx",
        "inputs": INPUT_NAMES,
        "horizons_minutes": TRAJECTORY_MINUTES,
        "min_history_minutes": 25,
    }
    night, spans = {"graph": "night.onnx", "inputs": INPUT_NAMES}, [training_span(history)]
    return pack_bundle(files, default_method="small", methods={"small": method}, night=night, training=spans)


def _graph(text, **weights):
    model = onnx.parser.parse_model(text)
    model.graph.initializer.extend(numpy_helper.from_array(w.astype("<f4"), name) for name, w in weights.items())
    return model.SerializeToString()
