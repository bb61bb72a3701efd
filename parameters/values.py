"""Kinds of parameter: how each is shown, and how its value is read and checked.

QGIS answers a bad value with "Incorrect parameter value", or takes a default in silence, so
values are parsed here.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from qgis.core import (
    QgsProcessingParameterBand,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDateTime,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)
from qgis.PyQt.QtCore import QDate, QDateTime

from ..core.errors import ObjectChangeError, check_range
from ..host.compat import ADVANCED, DATE, DOUBLE, FILE, FOLDER, INTEGER, tr
from .call import Call

_BOOLEANS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


@dataclass(frozen=True)
class Parameter:
    """The declaration of one parameter: its name, label, help and default."""

    name: str
    label: str
    help: str
    default: Any = None
    advanced: bool = True

    def definition(self) -> QgsProcessingParameterDefinition:
        """Create the definition that Processing shows in dialogs and models."""
        definition = self._create(self.name, tr(self.label))
        definition.setHelp(tr(self.help))
        if self.advanced:
            definition.setFlags(definition.flags() | ADVANCED)
        return definition

    def read(self, call: Call) -> Any:
        """Return the parsed value or the default. Raise ObjectChangeError for an invalid one."""
        value = call.raw(self.name)
        return self.default if value is None else self.parse(value)

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        raise NotImplementedError

    def parse(self, value: Any) -> Any:
        return str(value).strip()

    def _invalid_value(self, value: Any, expected: str) -> ObjectChangeError:
        return ObjectChangeError(f"{self.name} is {value!r}. Give {expected}.")

    def _numbers(self, value: Any, whole: bool) -> tuple[Any, ...]:
        items = value if isinstance(value, (list, tuple)) else [value]
        words = [word for item in items for word in re.split(r"[\s,;]+", str(item)) if word]
        try:
            numbers = tuple(map(float, words))
        except ValueError:
            raise self._invalid_value(value, "numbers, with a point for decimals") from None
        if whole and not all(number.is_integer() for number in numbers):
            raise self._invalid_value(value, "whole numbers")
        return tuple(map(int, numbers)) if whole else numbers


@dataclass(frozen=True)
class Text(Parameter):
    """An optional line of text."""

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(name, label, optional=True)


@dataclass(frozen=True)
class Folder(Parameter):
    """A folder, which need not exist yet."""

    default: Any = ""
    optional: bool = True

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(name, label, FOLDER, optional=self.optional)

    def parse(self, value: Any) -> str:
        return os.path.abspath(os.path.expanduser(str(value)))


@dataclass(frozen=True)
class File(Folder):
    """A file that is read. `file_filter` is the filter of the dialog that chooses it."""

    default: Any = None
    file_filter: str = ""

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(
            name, label, FILE, "", None, self.optional, self.file_filter
        )


@dataclass(frozen=True)
class Date(Parameter):
    """A day, from the dialog's calendar or as text. An `optional` one is today if it is empty."""

    optional: bool = False

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterDateTime(name, label, DATE, None, self.optional)

    def read(self, call: Call) -> date:
        from ..core.find.dates import parse_date

        value = call.raw(self.name)
        if isinstance(value, QDateTime):
            value = value.date()
        if isinstance(value, QDate):
            value = value.toPyDate() if value.isValid() else None
        if value is None and self.optional:
            value = QDate.currentDate().toPyDate()
        if value is None:
            raise ObjectChangeError(f"{self.name} is empty. Give a date, such as 2023-08-14.")
        day = parse_date(self.name, str(value))
        call.parameters[self.name] = QDate(day.year, day.month, day.day)  # for QGIS's own check
        return day


@dataclass(frozen=True)
class Number(Parameter):
    """A number from `low` to `high`.

    It is optional if it has no default or if `optional` is set. A new parameter must be optional,
    or the modeler calls stored models invalid.
    """

    low: float = 0
    high: float | None = None
    whole: bool = False
    decimals: int = 3
    optional: bool = False

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        kind, optional = INTEGER if self.whole else DOUBLE, self.optional or self.default is None
        definition = QgsProcessingParameterNumber(
            name, label, kind, self.default, optional, self.low
        )
        if self.high is not None:
            definition.setMaximum(self.high)
        definition.setMetadata({"widget_wrapper": {"decimals": self.decimals}})
        return definition

    def parse(self, value: Any) -> float:
        numbers = self._numbers(value, self.whole)
        if len(numbers) != 1:
            raise self._invalid_value(value, "one number, with a point for decimals")
        check_range(
            self.name, numbers[0], self.low, float("inf") if self.high is None else self.high
        )
        return numbers[0]


@dataclass(frozen=True)
class Numbers(Parameter):
    """An optional list of numbers, separated by commas, semicolons or spaces."""

    default: Any = ()

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        text = ", ".join(map(str, self.default)) or None
        return QgsProcessingParameterString(name, label, text, optional=True)

    def parse(self, value: Any) -> tuple[float, ...]:
        return self._numbers(value, whole=False)


@dataclass(frozen=True)
class Flag(Parameter):
    """A boolean. A new one must be `optional`, or the modeler calls stored models invalid."""

    optional: bool = False

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(name, label, self.default, self.optional)

    def parse(self, value: Any) -> bool:
        if str(value).strip().lower() not in _BOOLEANS:
            raise self._invalid_value(value, "true or false")
        return _BOOLEANS[str(value).strip().lower()]


@dataclass(frozen=True)
class Choice(Parameter):
    """An enum. `options` maps the core's keys to labels; a tuple as `default` allows several."""

    options: Mapping[str, str] = field(default_factory=dict)
    optional: bool = False

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        words, several = list(self.options), isinstance(self.default, tuple)
        default = list(map(words.index, self.default)) if several else words.index(self.default)
        labels = [tr(option) for option in self.options.values()]
        return QgsProcessingParameterEnum(name, label, labels, several, default, self.optional)

    def parse(self, value: Any) -> str | tuple[str, ...]:
        words, several = list(self.options), isinstance(self.default, tuple)
        listed = ", ".join(f"{index} ({word})" for index, word in enumerate(words))
        try:
            chosen = self._numbers(value, whole=True)
        except ObjectChangeError:
            chosen = ()
        in_range = all(0 <= index < len(words) for index in chosen)
        too_many = len(chosen) > 1 and not several
        if not chosen or not in_range or too_many:
            raise self._invalid_value(value, f"a number among: {listed}")
        return tuple(words[index] for index in chosen) if several else words[chosen[0]]


@dataclass(frozen=True)
class Bands(Parameter):
    """Band numbers, chosen from the raster parameter named by `of`, or typed if `of` is ''."""

    default: Any = ()
    of: str = ""
    several: bool = True

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        if not self.of:
            return QgsProcessingParameterString(name, label, optional=True)
        return QgsProcessingParameterBand(name, label, None, self.of, True, self.several)

    def parse(self, value: Any) -> Sequence[int]:
        numbers = self._numbers(value, whole=True)
        return () if numbers == (-1,) else numbers  # -1 is the dialog's "Not set"


@dataclass(frozen=True)
class FieldOf(Parameter):
    """A field name, chosen from the vector parameter named by `of`, or typed if `of` is ''.

    That parameter must never accept a raster: QGIS 3.22 crashes when it lists the fields of one.
    """

    default: Any = ""
    of: str = ""
    optional: bool = True

    def _create(self, name: str, label: str) -> QgsProcessingParameterDefinition:
        if not self.of:
            return QgsProcessingParameterString(name, label, self.default or None, optional=True)
        return QgsProcessingParameterField(
            name, label, self.default or None, self.of, optional=self.optional
        )
