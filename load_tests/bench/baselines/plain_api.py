"""Two FastAPI routes to compare with. Usage: PORT REDIS_URL

`/empty` does nothing. `/v1/forecast` does one Redis GET and calls `Booster.predict` for each request; the rest of its
work is hawkcast's own code, so the answers are the same.
"""

import gc
import sys
import time
from typing import Annotated

import lightgbm
import msgspec
import numpy as np
import uvicorn
from fastapi import FastAPI, HTTPException, Query, Response
from redis.asyncio import Redis

from hawkcast.events.times import parse_duration
from hawkcast.model.bundle import load_bundle
from hawkcast.model.forecast import build_forecasts
from hawkcast.model.forecaster import Forecaster
from hawkcast.model.trees import Trees
from hawkcast.review import Review
from hawkcast.state.record import decode_records
from hawkcast.store.keys import Keys


def build_app(redis_url):
    bundle, keys, redis, app = load_bundle(None), Keys("hc", 1), Redis.from_url(redis_url), FastAPI()
    forecaster = Forecaster(bundle)
    texts = [bundle.model_texts[model.file] for model in bundle.manifest.regressors]
    assert forecaster._trees.is_compiled
    forecaster._trees = Trees([lightgbm.Booster(model_str=text) for text in texts], None)

    @app.get("/empty")
    async def empty():
        return {}

    @app.get("/v1/forecast")
    async def forecast(item_id: str, horizon: Annotated[list[str], Query()]):
        if (value := await redis.get(keys.item(item_id.encode()))) is None:
            raise HTTPException(404)
        records, at = decode_records([value]), np.array([time.time()])
        curves = forecaster.curves(records.states, records.statics(), at)
        horizons = [parse_duration(text) for text in horizon]
        [answer] = build_forecasts(forecaster, [item_id], curves, at, horizons, Review())
        return Response(msgspec.json.encode(answer), media_type="application/json")

    return app


if __name__ == "__main__":
    app = build_app(sys.argv[2])
    gc.freeze()
    uvicorn.run(app, host="127.0.0.1", port=int(sys.argv[1]), access_log=False, log_level="warning")
