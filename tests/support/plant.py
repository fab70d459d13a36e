"""A small simulated plant for tests of the service: its rows, messages, models and configuration."""

import numpy as np

import monitor

SENSORS = [f"T{i}" for i in range(1, 7)]
START = 1_772_352_000
_LOADINGS = np.array([[1.0, 0.8, 0.6, 0.4, 0.2, 0.1], [0.5, -0.5, 0.9, -0.9, 0.3, -1.0]])


def rows(count, seed=1, spread=0.5):
    """Sensor rows and the true level. At the default spread they lie well inside every limit."""
    random = np.random.default_rng(seed)
    factors = spread * random.normal(size=(count, 2))
    return 20 + factors @ _LOADINGS + 0.05 * spread * random.normal(size=(count, 6)), 5 + factors[:, 0]


def samples(count, faulty=(), first=0):
    """Messages a second apart, with ids from `first`. In the `faulty` ones a sensor reads far too high."""
    x = rows(first + count, spread=0.3)[0]
    x[list(faulty), 2] += 3
    return [{"id": i, "time": START + i, "values": x[i].tolist()} for i in range(first, first + count)]


def lab(sample, level=5.0):
    return {"sample": sample, "values": {"level": level}}


def train_model(folder, name="level", seed=0):
    x, y = rows(120, seed, spread=1)
    header = ",".join([*SENSORS, "level"])
    np.savetxt(folder / "calibration.csv", np.c_[x, y], delimiter=",", header=header, comments="")
    recipe = f'name = "{name}"\n[data]\nfile = "calibration.csv"\ny = ["level"]\n[model]\ncomponents = 2\n'
    (folder / "recipe.toml").write_text(recipe)
    return monitor.train(folder / "recipe.toml")


def stream(name="a", more="", models=("level",), drift=False):
    """A [[streams]] table. A name with {stream} in it is a topic."""
    more = more if drift else f"drift = false\n{more}"
    files = ", ".join(f'"{model}.plsm"' for model in models)
    return (
        f'[[streams]]\n{"topic" if "{stream}" in name else "name"} = "{name}"\nmodels = [{files}]\n{more}\n'
    )


def write_config(folder, url, *tables, mqtt=""):
    path = folder / "plsmon.toml"
    path.write_text(f'[mqtt]\nurl = "{url}"\n{mqtt}\n' + "\n".join(tables or [stream()]), encoding="utf-8")
    return path
