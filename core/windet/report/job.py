"""The report as a job for the page."""

from dataclasses import replace
from typing import Any

from windet.gauge.field import GaugeField
from windet.report.page import report_html


def write_report(result: Any, field: GaugeField, centre: int, name: str, **options: Any) -> str:
    """`result` has had `centre` rotations, and `field` has not."""
    field, name = field.centre_rotated(centre), f"{name}, centre turned by {centre}/3" if centre else name
    return report_html(replace(result, digest=field.digest), field, name, **options)
