"""Work that Bokeh and Panel need not do. Without these patches the page is the same, but slower."""

import gc
from functools import cache
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.settings import settings
from panel.io.state import state

from windet_dashboard.server.patching import patch


def install() -> None:
    _remember_constant_defaults()
    # Saves a walk through a model's base classes for each default that is read.
    overridden: Any = cache(getattr(getattr(HasProps, "_overridden_defaults", None), "__func__", lambda: None))
    patch(HasProps, 0xDF404F5C, _overridden_defaults=classmethod(overridden))
    # Saves the error message that Bokeh's `getattr` builds, and throws away, for each model without a theme.
    patch(HasProps, 0xC64976CE, themed_values=lambda model: vars(model).get("__themed_values__"))
    # Saves Panel counting busy callbacks at each slider step, for a spinner that the page lacks.
    patch(type(state), 0x615AE378, _add_busy_event=lambda *_, **__: None, _remove_busy_event=lambda *_, **__: None)
    settings.perform_document_validation = False  # saves a check of all models at each visit; the tests make it
    gc.freeze()  # the libraries stay, and need not be searched for garbage again at every visit


def _remember_constant_defaults() -> None:
    """Saves Bokeh validating a default anew whenever it is read. "Unstable" is its word for one made per model."""
    bokehs = dict(vars(PropertyDescriptor))
    unstable: dict[tuple[PropertyDescriptor, type], bool] = {}
    constants: dict[tuple[PropertyDescriptor, type], Any] = {}

    def is_unstable(descriptor: PropertyDescriptor, model: HasProps) -> bool:
        if (key := (descriptor, type(model))) not in unstable:
            unstable[key] = bokehs["has_unstable_default"](descriptor, model)
        return unstable[key]

    def default(descriptor: PropertyDescriptor, model: HasProps) -> Any:
        if is_unstable(descriptor, model) or descriptor.name in (model.themed_values() or ()):
            return bokehs["_get_default"](descriptor, model)
        if (key := (descriptor, type(model))) not in constants:
            constants[key] = bokehs["_get_default"](descriptor, model)
        return constants[key]

    patch(PropertyDescriptor, 0x77F4BDAA, has_unstable_default=is_unstable, _get_default=default)
