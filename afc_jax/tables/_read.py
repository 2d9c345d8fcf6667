"""A file's pairs of lifetimes, with an account of how it was read and of every row left out."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..data import Pairs, sample_of
from ._account import Account, counted, quoted
from ._assembly import assembled, chosen_members
from ._body import open_sheet, read_body
from ._causes import read_causes
from ._cells import Column, Conventions
from ._covariates import absent_cells, as_ids, as_members, as_numbers
from ._formulas import covariate_values, find_covariates, lacking_rows
from ._lookalikes import sentinel_warnings
from ._members import Member, Written, member_of, needs_status, transformed, usable_rows
from ._request import Coordinate, Format, Study, check_request
from ._roles import find_roles, names_asked, remark_on_roles, remark_on_unused_flags
from ._status import Asked, read_statuses
from ._summaries import computed_rows, labelled_edges
from ._times import Times, common_unit, in_unit, read_times, require_one_kind


class Table(NamedTuple):
    """`left_out` counts rows by reason. `warnings` are of what may make the fit wrong.

    `unit` is that of both members' times, where the file says. Without `one_clock` they differ.
    """

    pairs: Pairs
    left_out: dict[str, int]
    remarks: list[str]
    warnings: list[str]
    unit: str | None
    one_clock: bool

    @property
    def xy(self) -> np.ndarray:
        return self.pairs.xy


def _as_clusters(column: Column, conventions: Conventions) -> Any:
    absent = absent_cells(column, conventions)
    return as_ids(column.with_cells(dict.fromkeys(absent, "")))


class _Reader:
    """Each step may leave out rows, and says so in the account."""

    def __init__(
        self, data: bytes, coordinates: Sequence[Coordinate], form: Format, study: Study
    ) -> None:
        self._coordinates, self._form, self._study = coordinates, form, study
        self._account = account = Account()
        self._sheet, self._roles = sheet, roles = open_sheet(
            data,
            names_asked(coordinates, study),
            form,
            lambda layout: find_roles(layout, coordinates, study),
        )
        remark_on_roles(sheet.layout, roles, coordinates, account)
        self._covariates = find_covariates(sheet.layout, roles, study.formulas)
        wanted = [*roles.used, *self._covariates.places.values()]
        self._columns, self._units, self._labels = read_body(sheet, roles.times, wanted, account)
        self._times: dict[int, Times] = {}
        edges = labelled_edges(self._labels, len(self._lines))
        account.leave_out("a total", self._lines[edges])
        self._keep(~edges)
        own = (self._columns[k].cells for k in roles.times)
        written = (k for k in itertools.chain(*own, *sheet.layout.head) if type(k) is str)
        cells = (cell.strip("+<>= ") for cell in written)
        self._conventions = Conventions(form, sheet.reading.delimiter, cells, account.remarks)

    @property
    def _lines(self) -> np.ndarray:
        return self._columns[self._roles.times[0]].lines

    def _keep(self, rows: np.ndarray) -> None:
        self._columns = {k: column.rows(rows) for k, column in self._columns.items()}
        self._times = {k: times.rows(rows) for k, times in self._times.items()}
        places = np.cumsum(rows) - 1
        self._labels = {int(places[k]): label for k, label in self._labels.items() if rows[k]}

    def _read_times(self) -> None:
        roles, columns, account = self._roles, self._columns, self._account
        for each in roles.members:
            places = [k for k in each[:3] if k is not None]
            times = [read_times(columns[k], self._conventions, k == each.upper) for k in places]
            require_one_kind([columns[k] for k in places], times)
            self._times |= zip(places, times, strict=True)
        unit = common_unit(list(self._times.values()))
        for k, written in self._times.items():
            if (written.units >= 0).any():
                self._times[k], self._units[k] = in_unit(written, unit), unit
                account.remarks.append(
                    f"Column {columns[k].name!r} holds durations, read in {unit}."
                )
        values = np.column_stack([self._times[k].values for k in roles.times])
        self._keep(~computed_rows(values, self._labels, self._lines, account))
        for k, written in self._times.items():
            account.warnings += sentinel_warnings(self._columns[k], written.values)

    def _members(self) -> list[Member]:
        form, columns, places = self._form, self._columns, self._roles.members
        written = [
            Written(columns[each.time], self._times[each.time], *map(self._times.get, each[1:3]))  # type: ignore[arg-type]
            for each in places
        ]
        if self._study.cause:
            assert places[0].status is not None
            causes = read_causes(
                columns[places[0].status],
                self._study.members,
                form,
                self._conventions,
                self._account,
            )
            return [
                transformed(member_of(written[0], status, form), self._coordinates[0])._replace(
                    name=name
                )
                for name, status in causes.items()
            ]
        asked = {
            k: Asked(columns[each.status], bool(how.censored), needs_status(written[k], form))
            for k, (each, how) in enumerate(zip(places, self._coordinates, strict=True))
            if each.status is not None
        }
        found = read_statuses(list(asked.values()), form, self._conventions, self._account)
        statuses = dict(zip(asked, found, strict=True))
        if len(places) > len({*self._roles.times}) and len(asked) == 2:  # called after their flags
            written = [
                each._replace(column=each.column._replace(name=asked[k].column.name))
                for k, each in enumerate(written)
            ]
        return [
            transformed(member_of(written[k], statuses.get(k), form), how)
            for k, how in enumerate(self._coordinates)
        ]

    def _member_column(self, k: int) -> Any:
        values = as_members(self._columns[k], self._conventions, self._account)
        if not any(self._study.members):
            return values
        is_x = chosen_members(self._columns[k], self._study, self._account)[1]
        order = pd.unique(np.asarray(values)[np.argsort(~is_x, kind="stable")])
        return pd.Categorical(values, order[pd.notna(order)])

    @property
    def _ids(self) -> np.ndarray | None:
        """Of rows that are left out together, as those of a larger group are not."""
        place = None if self._study.pairwise else self._roles.id
        return None if place is None else np.char.strip(self._columns[place].cells)

    @property
    def _covariate_columns(self) -> dict[str, Column]:
        places = self._covariates.places
        return {name: self._columns[k] for name, k in places.items() if k != self._roles.member}

    def _leave_out_rows_without_covariates(self) -> None:
        if not (columns := list(self._covariate_columns.values())):
            return
        account, ids = self._account, self._ids
        lacking = lacking_rows(columns, self._conventions, account)
        dropped = lacking if ids is None else np.isin(ids, ids[lacking])
        if dropped.all():
            gappy = [each.name for each in columns if absent_cells(each, self._conventions)]
            raise ValueError(
                f"Every pair lacks a value in {quoted(gappy)}. Fill it in, or change the formula."
            )
        account.leave_out("a missing covariate", self._lines[lacking])
        account.leave_out("its partner was left out", self._lines[dropped & ~lacking])
        self._keep(~dropped)

    def _other_columns(self) -> tuple[pd.DataFrame, dict[str, Any]]:
        """With the arguments that tell `Pairs` their roles."""
        roles, columns, conventions = self._roles, self._columns, self._conventions
        layout, covariates, account = self._sheet.layout, self._covariates, self._account
        table: dict[str, Any] = {}
        arguments: dict[str, Any] = {"pairwise": True} if self._study.pairwise else {}
        if roles.id is not None:
            arguments["id"] = name = layout.names[roles.id]
            table[name] = as_ids(columns[roles.id])
        if roles.member is not None:
            spellings = [name for name, k in covariates.places.items() if k == roles.member]
            spellings = spellings or [layout.names[roles.member]]
            arguments["member"] = spellings[0]
            table |= dict.fromkeys(spellings, self._member_column(roles.member))
        for role in ("weight", "sampling_weight", "cluster"):
            if (place := getattr(roles, role)) is not None:
                arguments[role] = name = layout.names[place]
                is_label, column = role == "cluster", columns[place]
                table[name] = (
                    _as_clusters(column, conventions)
                    if is_label
                    else as_numbers(column, conventions, account)
                )
        table |= covariate_values(covariates, self._covariate_columns, table, conventions, account)
        if self._study.formulas:
            # The columns that no formula reads are there for a message to list.
            for k, name in enumerate(layout.names):
                if k not in columns and k not in layout.unnamed:
                    table.setdefault(name, False)
        places = {name: k for k, name in enumerate(layout.names)} | covariates.places
        table = {name: table[name] for name in sorted(table, key=places.__getitem__)}
        return pd.DataFrame(table, pd.Index(self._lines, name="line")), arguments

    def _unit(self) -> tuple[str | None, bool]:
        """Of both members, and whether they have the same one."""
        units, ways = [self._units.get(k) for k in self._roles.times], self._coordinates
        if any(each.log for each in ways):
            return None, all(each.log for each in ways)
        if all(units) and units[0] != units[-1] and ways[0].scale == ways[-1].scale:
            self._account.warnings.append(
                "The members' times are in {} and in {}. For the reliability of both together, "
                "put them in one unit with --scale-x or --scale-y.".format(*units)
            )
            return None, False
        is_as_written = units[0] == units[-1] and all(each.scale == 1 for each in ways)
        return units[0] if is_as_written else None, True

    def table(self, drop_nonpositive: bool) -> Table:
        roles, account, ways = self._roles, self._account, self._coordinates
        self._read_times()
        if roles.member is not None and any(self._study.members):
            self._keep(chosen_members(self._columns[roles.member], self._study, account)[0])
        self._leave_out_rows_without_covariates()
        members = self._members()
        ways = [ways[0], ways[-1]][: len(members)]
        keep = usable_rows(members, ways, self._lines, drop_nonpositive, account, self._ids)
        if not keep.any():
            raise ValueError(
                f"No row is left to fit. {' '.join(account.omissions)} Check the columns."
            )
        self._keep(keep)
        others, arguments = self._other_columns()
        steps = [each.resolution * each.scale for each in (ways[0], ways[-1])]
        pairs = assembled(
            members, others, keep, resolution=steps, terminal=self._study.terminal, **arguments
        )
        if not pairs.censored.any(axis=0).all():
            remark_on_unused_flags(self._sheet.layout, list(self._columns), ways, account)
        if roles.id is not None and not self._study.pairwise:
            order = "X is {!r} and Y is {!r}.".format(*pairs.names)
            account.remarks.append(order if self._study.member else "X is each id's first row.")
        unit, one_clock = self._unit()
        remarks = account.remarks + account.omissions + _counts(pairs, members)
        left_out = {reason: len(lines) for reason, lines in account.left_out.items()}
        return Table(pairs, left_out, remarks, account.warnings, unit, one_clock)


def outcomes(pairs: Pairs) -> dict[str, tuple[int, int]]:
    """The failures and the suspensions, by member; of groups, for all their members as one."""
    sample, names = sample_of(pairs), list(pairs.names)
    if sample.is_pairwise:
        sample, names = sample.pooled(), ["all members"]
    failures, suspensions = (sample.totals(k).tolist() for k in (~sample.flags, sample.flags))
    return {name: (failures[k], suspensions[k]) for k, name in enumerate(names)}


def _counts(pairs: Pairs, members: Sequence[Member]) -> list[str]:
    return [
        f"{'The column of times' if sample_of(pairs).is_pairwise else repr(name)} has "
        f"{counted(failures, 'failure')} and {counted(suspensions, 'suspension')}: "
        f"{members[k % len(members)].how}."
        for k, (name, (failures, suspensions)) in enumerate(outcomes(pairs).items())
    ]


def read_pairs(
    data: bytes,
    coordinates: Sequence[Coordinate],
    form: Format,
    drop_nonpositive: bool = False,
    study: Study = Study(),  # noqa: B008 (it cannot change)
) -> Table:
    """From a file's bytes. `coordinates` are X's and Y's; or one, for a long table or causes."""
    check_request(coordinates, form)
    return _Reader(data, coordinates, form, study).table(drop_nonpositive)
