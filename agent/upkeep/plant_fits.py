"""The plant's stored failures and replacements as life data, fitted for each component of each type of machine."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase

from agent.files.wording import counted, listed
from agent.health.spec import LifeModel
from agent.reliability.checks import DataError, fraction, positive
from agent.reliability.fitting import LEAST_FAILURES_UNWARNED, LifeFit, fit_life, unless_trending
from agent.reliability.life_data import LifeData
from agent.reliability.renewals import Renewal, ServiceHistory, service_history
from agent.reliability.results import Status
from agent.settings.site import Site
from agent.store.records import FitChoices, Maintenance, Records
from agent.upkeep.job_text import component_named
from agent.upkeep.job_words import COMPONENTS
from agent.upkeep.records import iso_date

_PLAUSIBLE_BETA = (0.3, 20.0)  # outside this, the dates more likely follow a schedule or a clerk than a failure mode


@dataclass(frozen=True, slots=True)
class Population:
    """One component, on all machines of one type."""

    asset_type: str
    component: str
    histories: Mapping[str, ServiceHistory]  # by asset
    fit: LifeFit

    @property
    def why_unusable(self) -> str:
        """Why the agent should keep to its typical values. Empty if it should use this fit."""
        if self.fit.data.failures < LEAST_FAILURES_UNWARNED:
            return f"The agent needs {LEAST_FAILURES_UNWARNED} failures to use a fit."
        if self.fit.parameters is None or self.fit.status is Status.POOR_FIT:
            return self.fit.message
        if self.component not in COMPONENTS:
            return f"The agent has a life model only for these: {', '.join(COMPONENTS)}."
        if not _PLAUSIBLE_BETA[0] <= self.fit.parameters["beta"] <= _PLAUSIBLE_BETA[1]:
            return "So extreme a beta points to the records and not the part. Check that these were failures."
        return ""


def refresh(store: Records, asset_types: Mapping[str, str], until_utc_s: float) -> str:
    """Fit the stored history anew, with the choices of the last `life plant --apply`. Says what came of it."""
    records, stored = store.maintenance_records(), store.fit_choices()
    strangers = _strangers(records, asset_types)
    choices = stored or _likely_choices(store, strangers)
    if choices is None:
        return "The plant's own fits stay as they are until `rotorwatch life plant --apply` is run once more."
    # A machine that was included may since have joined the site file.
    includes = [include for include in choices.includes if _matching(include, strangers)]
    populations = [] if choices.is_off else fit_site(asset_types, records, until_utc_s, choices.duty, includes)
    models = life_models(populations, asset_types, until_utc_s, choices.duty)
    if not store.refresh_life_models(models, replace(choices, records=len(records)), stored):
        return "The plant's own fits were just made anew by somebody else."
    if choices.is_off:
        return "The agent keeps its typical values until `rotorwatch life plant --apply`."
    return f"The plant's own fits were refreshed: the agent has them for {counted(len(models), 'asset')}."


def _likely_choices(store: Records, strangers: Sequence[str]) -> FitChoices | None:
    """Release 0.1.0 kept only the duty. None where an `--include` may have been given."""
    models = [model for fits in store.life_models().values() for model in fits]
    if not models:
        return FitChoices(is_off=store.was_given_fits)
    return None if strangers else FitChoices(models[0].duty)


def types_of(site: Site) -> dict[str, str]:
    return {name: asset.type for name, asset in site.assets.items()}


def fit_site(
    asset_types: Mapping[str, str],
    records: Sequence[Maintenance],
    until_utc_s: float,
    duty: float,
    includes: Sequence[str] = (),
) -> list[Population]:
    """`duty` is the share of calendar time that the machines run. Each of `includes` is a TYPE=PATTERN, for recorded
    machines that `asset_types` lacks. Raises DataError.
    """
    positive("the duty", fraction("the duty", duty, closed=True))
    pooled, strangers = dict(asset_types), _strangers(records, asset_types)
    for include in includes:
        if not (matching := _matching(include, strangers)):
            raise DataError(
                f"--include {include} matches nothing. It takes TYPE=PATTERN, for recorded machines that the site file "
                f"lacks: {listed(strangers) or 'there are none'}"
            )
        pooled |= dict.fromkeys(matching, include.partition("=")[0])
    return fit_populations(records, pooled, until_utc_s, duty)


def _strangers(records: Sequence[Maintenance], asset_types: Mapping[str, str]) -> list[str]:
    return sorted({record.asset for record in records} - asset_types.keys())


def _matching(include: str, names: Sequence[str]) -> list[str]:
    return [name for name in names if fnmatchcase(name.casefold(), include.partition("=")[2].casefold())]


def fit_populations(
    records: Sequence[Maintenance], asset_types: Mapping[str, str], until_utc_s: float, duty: float
) -> list[Population]:
    renewals: dict[tuple[str, str], list[Renewal]] = defaultdict(list)
    for record in records:
        # With no component named, only the installation of the whole machine tells us anything about one.
        if record.asset in asset_types and (record.component or record.kind == "installed"):
            component = component_named(record.component) or record.component.casefold()
            renewals[record.asset, component].append(Renewal(record.utc_s, record.kind == "failure"))
    populations = []
    for asset_type, component in sorted({(asset_types[asset], name) for asset, name in renewals if name}):
        histories = {
            asset: service_history([*renewals[asset, ""], *renewals[asset, component]], until_utc_s, duty)
            for asset, its_type in asset_types.items()
            if its_type == asset_type
        }
        lives = [life for history in histories.values() for life in history.lives]
        data = LifeData.of(
            [life.hours for life in lives if life.failed], [life.hours for life in lives if not life.failed]
        )
        gaps = [[life.hours for life in history.lives if life.failed] for history in histories.values()]
        populations.append(Population(asset_type, component, histories, unless_trending(fit_life(data), gaps)))
    return populations


def life_models(
    populations: Iterable[Population], assets: Iterable[str], until_utc_s: float, duty: float
) -> dict[str, list[LifeModel]]:
    """The usable fits, for each of `assets` that has any."""
    models, wanted = defaultdict(list), set(assets)
    for each in populations:
        if each.why_unusable or each.fit.parameters is None:
            continue
        data, (beta, eta_hours) = each.fit.data, each.fit.parameters.values()
        source = (
            f"this plant's own fit: {counted(data.failures, 'failure')} and {counted(data.suspensions, 'suspension')} "
            f"up to {iso_date(until_utc_s)}"
        )
        for asset in wanted.intersection(each.histories):
            models[asset].append(
                LifeModel(each.component, beta, eta_hours, source, each.histories[asset].renewed_utc_s, duty)
            )
    return dict(models)
