"""Work that Bokeh and Panel need not do. Above all, Bokeh validates each constant default anew whenever it is read."""

import gc
from functools import cache
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.settings import settings
from panel.io.state import state

_ask_whether_unstable, _work_out_default = PropertyDescriptor.has_unstable_default, PropertyDescriptor._get_default
_unstable: dict[tuple[PropertyDescriptor, type], bool] = {}
_constants: dict[tuple[PropertyDescriptor, type], Any] = {}


def _has_unstable_default(descriptor: PropertyDescriptor, model: HasProps) -> bool:
    if (key := (descriptor, type(model))) not in _unstable:
        _unstable[key] = _ask_whether_unstable(descriptor, model)
    return _unstable[key]


def _get_default(descriptor: PropertyDescriptor, model: HasProps) -> Any:
    if _has_unstable_default(descriptor, model) or descriptor.name in (model.themed_values() or ()):
        return _work_out_default(descriptor, model)
    if (key := (descriptor, type(model))) not in _constants:
        _constants[key] = _work_out_default(descriptor, model)
    return _constants[key]


@cache
def install() -> None:
    descriptors: Any = PropertyDescriptor
    models: Any = HasProps
    descriptors.has_unstable_default, descriptors._get_default = _has_unstable_default, _get_default
    overridden: Any = cache(models._overridden_defaults.__func__)
    models._overridden_defaults = classmethod(overridden)
    models.themed_values = lambda model: vars(model).get("__themed_values__")  # `getattr` builds an error message
    settings.perform_document_validation = False  # the tests do that
    for name in "_add_busy_event", "_remove_busy_event":  # for a spinner that the page lacks, at each step
        setattr(type(state), name, lambda *_, **__: None)
    gc.freeze()  # the libraries stay, and need not be searched for garbage again at every visit
