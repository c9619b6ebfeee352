"""Read a user's files for any estimator. Real data reach a fit only through `read_for`."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mse.core.data import Data, Lengths
from mse.core.errors import BadKey, InputError, under
from mse.core.reading import Reading
from mse.core.requests import (
    UNDATED,
    AgeRequest,
    CatchAtLengthRequest,
    DataRequest,
    LengthSampleRequest,
    RequestsData,
    SeriesOrAgeRequest,
    SeriesRequest,
)
from mse.core.sam_config import WeightTable, stated_ages
from mse.readers.at_age.data import read_age_data
from mse.readers.at_age.sam_config import config_with, read_config
from mse.readers.at_age.weight_table import read_weights, warn_of_other_weights, weights_beside
from mse.readers.lengths import read_lengths, read_sample
from mse.readers.tables.finding import Source, paths_among
from mse.readers.yearly.series import read_series
from mse.readers.yearly.sources import is_yearly


def read_for(estimator: RequestsData, source: Source, reading: Reading) -> Data:
    """Return a user's data, with their ledger, in the form that the estimator's `assess` takes."""
    load_config(estimator)
    return estimator.prepare(read_request(estimator.data_request(), source, reading))


def load_config(estimator: RequestsData) -> None:
    """Hand the estimator the settings and the weights in any files that its options name."""
    key = "config"
    try:
        if estimator.config_path is not None:
            estimator.configure(read_config(Path(estimator.config_path)))
        key = "observation_weights"
        if estimator.weights_path is not None:
            estimator.take_weights(read_weights(Path(estimator.weights_path)))
    except InputError as error:
        raise BadKey(key, str(error)) from None


def read_request(request: DataRequest, source: Source, reading: Reading) -> Data:
    """Return the data that a request asks for, before any estimator has prepared them."""
    match request:
        case SeriesRequest():
            return read_series(source, request, reading)
        case AgeRequest(key=""):
            return _at_age(source, request._replace(reading=reading))
        case AgeRequest():
            with under(request.key):
                return _at_age(source, request._replace(reading=reading))
        case SeriesOrAgeRequest():
            chosen = request.series if is_yearly(source, reading) else request.ages
            return read_request(chosen, source, reading)
        case LengthSampleRequest():
            return read_sample(source, reading, request.name)
        case CatchAtLengthRequest():
            lower, catch, ledger = read_lengths(source, reading, request.years)
            lengths = {"lengths": Lengths(lower, catch[None, None], plus_group=True)}
            no_catch = np.full((1, 1), np.nan)
            return Data(np.array([UNDATED]), no_catch, lengths=lengths, ledger=ledger)


def _at_age(source: Source, request: AgeRequest) -> Data:
    if request.for_sam:
        return _for_sam(source, request)
    data = read_age_data(source, request).data
    if not request.unpooled_too:
        return data
    try:
        unpooled = read_age_data(source, request._replace(plus_group=None)).data
    except InputError:  # the old ages can be read only when they are pooled
        return data
    return data if unpooled.ages.size == data.ages.size else replace(data, unpooled=unpooled)


def _weights_with(source: Source) -> WeightTable | None:
    """Return the table of SAM's weights that lies with the data, if there is one."""
    paths = [path for part in paths_among(source) for path in weights_beside(part)]
    if len(paths) > 1:
        cure = "Keep one, or name one as observation_weights."
        raise InputError(f"{paths[0]} and {paths[1]} both hold SAM's weights. {cure}")
    return read_weights(paths[0], only_its_columns=True) if paths else None


def _for_sam(source: Source, request: AgeRequest) -> Data:
    config = request.sam_config or config_with(source)
    table = request.weight_table or (_weights_with(source) if request.weights_beside else None)
    request = request._replace(sam_config=config, weight_table=table)
    if oldest := stated_ages(config, "maxAge", 1):
        request = request._replace(at_most_age=oldest[0])
    data, name = read_age_data(source, request).data, Path(config.name).name
    assert data.ledger is not None
    for path in paths_among(source) if request.weights_beside and not table else []:
        warn_of_other_weights(path, data.ledger)
    data.ledger.use(name)
    data.ledger.say(f"The model is that of {name}.")
    return replace(data, assumed=data.assumed._replace(sam_config=config))
