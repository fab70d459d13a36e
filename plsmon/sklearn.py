"""plsmon's methods as a scikit-learn regressor. It needs the extra `sklearn`."""

try:
    import sklearn  # noqa: F401
except ImportError:
    raise ImportError("plsmon.sklearn needs scikit-learn: pip install 'plsmon[sklearn]'") from None

from monitor.trainer.estimator import Regressor

__all__ = ["Regressor"]
