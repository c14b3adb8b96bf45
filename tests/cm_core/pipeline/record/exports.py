"""A turbine whose trend comes in one export, and what its operator can do."""

from cm_core.pipeline.corrections.forget import Selection, forget
from cm_core.pipeline.corrections.notices import notices
from cm_core.pipeline.corrections.rename import rename
from cm_core.pipeline.recovery import checked
from tests.cm_core.pipeline.worn_site import run
from tests.support import day, noise

EXPORT = {"path": "in/export.csv", "kind": "indicators", "turbine": "A", "unit": "m/s2"}
SCADA = {"path": "in/scada/*.csv", "kind": "scada", "turbine": "A"}
DAYS, ALARM, G = range(40), [("A", "damage", None)], 9.80665


def level(days, wears_from=30):
    return round((8 if days >= wears_from else 1) * (1 + noise(abs(days) + 1, 1)[0] / 50), 6)


def export(site, days, value=level, name="in/export.csv", layout="%Y-%m-%d %H:%M"):
    site.write(name, "time,rms\n" + "".join(f"{day(n):{layout}},{value(n)}\n" for n in days))
    return run(site)


def told(site):
    return [notice.text for notice in notices(site.fleet, site.store)]


def times(site, turbine="A"):
    return site.column("snapshots", "time", turbine)


def take_out(site, **conditions):
    with checked(site.fleet) as store:
        forget(store, Selection(**conditions).items(site.fleet, store))


def call_it(site, kind, old, new):
    with checked(site.fleet) as store:
        rename(site.fleet, store, kind, old, new)
