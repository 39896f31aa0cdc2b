"""The exceptions and warnings that archmx raises."""


class InputError(ValueError):
    """The data or an argument cannot be used. The message names the cause and the remedy."""


class DownloadError(RuntimeError):
    """Prices could not be downloaded, and the cache does not hold them."""


class ArchmxWarning(UserWarning):
    """Base class of the warnings below, to filter them all at once."""


class DataWarning(ArchmxWarning):
    """Rows were dropped, or a series does not look like what it is used as."""


class CollinearityWarning(ArchmxWarning):
    """Covariates nearly duplicate each other, so each can hide the other's effect."""


class ConvergenceWarning(ArchmxWarning):
    """The optimiser stopped short of an optimum."""
