"""A fit of a long table that stays on the workers of a Dask cluster."""

from contextlib import ExitStack
from functools import partial

from gaugeopt.api.paths import FitPath, unhonoured
from gaugeopt.api.plan import Plan, value_warnings
from gaugeopt.api.request import FitRequest
from gaugeopt.ball.options import Options
from gaugeopt.cluster.fit import prepared
from gaugeopt.cluster.pool import WorkerPool
from gaugeopt.cluster.source import Source
from gaugeopt.cluster.table import load_table
from gaugeopt.model.record import FitRecord
from gaugeopt.report.summary import never_observed_warning
from gaugeopt.runtime.scheduler import connect, current_scheduler


def plan_on_workers(request: FitRequest, resources: ExitStack) -> tuple[Options, Plan]:
    """Load the table on the workers, who hold it until ``resources`` is closed."""
    path = FitPath.CLUSTER if request.options.radius is None else FitPath.CLUSTER_BALL
    notices = unhonoured(path, request)
    source, settings = Source.of(request.data), request.settings
    options = request.options_for(source.roles(settings)[0])  # refuses wrong names at once
    scheduler = current_scheduler() if request.scheduler is None else request.scheduler
    client = resources.enter_context(connect(scheduler, options.threads))
    table = load_table(source, settings, WorkerPool(client, options.threads))
    # A timestamp may have been left out, which changes the numbers of the modes after it.
    options = request.options_for([mode.name for mode in table.dataset.modes])
    warnings = [
        *table.dataset.warnings,
        *value_warnings(table.ends, table.count_between, options),
        *never_observed_warning(table.dataset.modes, table.slices),
    ]
    counts = table.count, None
    record = partial(FitRecord, dataset=table.dataset, slices=table.slices, counts=counts)
    return options, Plan(prepared(table, options), record, notices, warnings)
