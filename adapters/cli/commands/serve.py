"""`online-robust serve` and `warm-up`."""

from contextlib import closing, suppress
from time import monotonic

from online_robust.adapters.cli.apps import FROM_ENVIRONMENT, Sections, app
from online_robust.adapters.cli.output import JsonFlag, compile_notice, print_json
from online_robust.adapters.extras import require_extra
from online_robust.adapters.service.logs import logging_as_json
from online_robust.adapters.service.settings import KafkaSettings, Limits, Settings, url_of

_MODULES = "fastapi fastapi_swagger kafka prometheus_client sqlalchemy trame_client uvicorn"
_SECTIONS: Sections = {
    "Options": ["state host port token_file workers json"],
    "Running": [Settings],
    "Kafka": ["kafka", KafkaSettings],
    "Limits": [Limits],
}


@app.command(sections=_SECTIONS, context_settings=FROM_ENVIRONMENT)
def serve(
    *, settings: Settings, topics: KafkaSettings, limits: Limits, json: JsonFlag = False
) -> None:
    """Run campaigns and experiments over HTTP and Kafka, with a dashboard.

    Every option can come from the environment: --max-body is ONLINE_ROBUST_MAX_BODY.
    """
    require_extra("service", *_MODULES.split())
    from kafka.errors import KafkaError

    from online_robust.adapters.service.kafka.broker import Broker
    from online_robust.adapters.storage.opening import open_database

    token, broker = settings.read_token(), None
    topics.check()
    if topics.kafka is not None:
        broker = Broker(topics.kafka, topics.kafka_config, topics.replication_factor)
        # HTTP goes on while the broker is down, and the worker checks again when it is back.
        with suppress(KafkaError):
            broker.refuse_compacted(topics.rounds_topic)
    with logging_as_json(settings.log_level), settings.listen() as listener:
        with closing(open_database(settings.state, settings.database_timeout)) as database:
            url = url_of(listener)
        # This takes seconds to import, so mistakes above are reported first.
        from online_robust.adapters.service import serving

        if json:
            print_json({"url": url, "state": database.name})
        else:
            print(f"Dashboard: {url}/   API: {url}/docs", flush=True)
        serving.run(settings, limits, topics, broker, token, listener)


@app.command("warm-up")
def warm_up(*, json: JsonFlag = False) -> None:
    """Compile the kernels that campaigns use, so that `serve` is ready at once."""
    from online_robust.adapters.service.warming import warm_up_policies, warm_up_the_rest
    from online_robust.compiling.kernel import on_compile

    began, compiled = monotonic(), []
    with compile_notice(), on_compile(lambda: compiled.append(True)):
        warm_up_policies()
        warm_up_the_rest()
    seconds = round(monotonic() - began, 1)
    if json:
        print_json({"compiled": len(compiled), "seconds": seconds})
    elif compiled:
        print(f"Compiled {len(compiled):,} kernels in {seconds:g} s.")
    else:
        print("The kernels were compiled already.")
