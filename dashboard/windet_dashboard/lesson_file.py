"""The whole lesson as one HTML file. The page's own tabs draw it, at each stop of each step's control."""

from collections.abc import Callable
from typing import Any

from windet.basics.progress import Progress, silent
from windet.figures import domains
from windet.jobs.runner import Job
from windet.report import frame
from windet.report.plots import NEEDS_SCRIPTS, Position, card, plots
from windet_dashboard.components.step_markup import headline, step_markup
from windet_dashboard.state import tour
from windet_dashboard.state.job_requests import Request
from windet_dashboard.state.service import Service
from windet_dashboard.state.session import Session
from windet_dashboard.state.static_files import static_text
from windet_dashboard.state.tab_contents import SCENE
from windet_dashboard.tabs import tab_class
from windet_dashboard.tabs.step_content import for_a_student


class _PatientSession(Session):
    """It does each job on the spot, so that a tab's first drawing is complete."""

    def job_request(self, label: str, job: Job, keep: Callable[[Any], None], fail: Callable | None = None) -> Request:
        keep(job.function(*job.all_args, silent))
        return super().job_request(label, job, keep, fail)


def lesson_html(progress: Progress = silent) -> str:
    service, sections, contents = Service(), [], []
    with service.runner:
        for number, (key, step) in enumerate(tour.STEPS.items()):
            progress(f"Drawing “{step.title}”", number / len(tour.STEPS))
            words, stage = step_markup(key), _stage(_PatientSession(service, {"tour": key}))
            sections.append(f'<section id="step-{key}"><div class="step">{words}</div>{stage}</section>')
            contents.append(f'<li><a href="#step-{key}">{step.title}</a>{" (optional)" * step.optional}</li>')
    script, style = static_text("loop.js", "step.js", "article.js"), static_text("step.css", "article.css")
    content = static_text("article.html").replace("{contents}", "".join(contents)) + "".join(sections)
    return frame.document("Quark loops and the sign problem · windet", content, script, style)


def _stage(session: Session) -> str:
    settings, key = session.settings, session.settings.tour
    step, tab = tour.STEPS[key], tab_class(tour.view(settings))(session)
    if key == "loop" or step.picture:
        picture = f'<figure class="picture">{static_text(step.picture)}</figure>' if step.picture else NEEDS_SCRIPTS
        return f'<div><p class="sentence">{headline(key, None, "")}</p><div class="stage">{picture}</div></div>'
    at_start, positions = tab.draw(), {}
    for stop in step.stops or [step.start]:
        session.change(**{step.control: stop} if step.control else {})
        content = for_a_student(key, stop, tab.draw(), at_start)
        drawings = {each.figure.name: each for each in content.drawings}
        shown = [drawings[name] for name in settings.plot or drawings if name != SCENE]
        positions[stop] = Position(content.sentence, shown, content.keys)
    scene = card(domains.TITLE, domains.HINT, domains.for_the_lesson(), domains.PATH_KEYS)
    by_number = {str(number): position for number, position in enumerate(positions.values())}
    return plots(by_number, str(list(positions).index(step.start)), step.cursor, scene * (SCENE in settings.plot))
