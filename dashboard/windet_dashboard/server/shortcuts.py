"""Work that Bokeh and Panel need not do. Without these patches the page is the same, but slower."""

import gc
from collections.abc import Callable
from functools import cache
from typing import Any

from bokeh.core.has_props import HasProps
from bokeh.core.property.descriptors import PropertyDescriptor
from bokeh.core.property.singletons import Intrinsic, Undefined
from bokeh.core.property.wrappers import PropertyValueContainer
from bokeh.model import util
from bokeh.settings import settings
from bokeh.util import callback_manager
from panel.io.state import state

from windet_dashboard.server.patching import patch


def install() -> None:
    _remember_constant_defaults()
    _pass_over_empty_defaults()
    # Saves inspecting the signature of each callback that Panel gives to Bokeh.
    patch(callback_manager, 0xDEEDF6E1, _check_callback=lambda *_, **__: None)
    # Saves a walk through a model's base classes for each default that is read.
    overridden: Any = cache(getattr(getattr(HasProps, "_overridden_defaults", None), "__func__", lambda: None))
    patch(HasProps, 0xDF404F5C, _overridden_defaults=classmethod(overridden))
    # Saves the error message that Bokeh's `getattr` builds, and throws away, for each model without a theme.
    patch(HasProps, 0xC64976CE, themed_values=lambda model: vars(model).get("__themed_values__"))
    # Saves Panel counting busy callbacks at each slider step, for a spinner that the page lacks.
    patch(type(state), 0x615AE378, _add_busy_event=lambda *_, **__: None, _remove_busy_event=lambda *_, **__: None)
    settings.perform_document_validation = False  # saves a check of all models at each visit; the tests make it
    gc.freeze()  # the libraries stay, and need not be searched for garbage again at every visit
    gc.set_threshold(20_000)  # most of a visit's objects stay too, and the usual 700 would search them many times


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


def _pass_over_empty_defaults() -> None:
    """A model has dozens of properties, of which few are set. Bokeh makes, searches and reads them all.

    Here an empty list or dict is made when it is first used, and only what a model holds is searched and sent.
    """
    bokehs_visit, bokehs_values = util.visit_immediate_value_references, HasProps.properties_with_values
    made_at_once: dict[type, list[Any]] = {}

    def initialise(model: HasProps, **properties: Any) -> None:
        super(HasProps, model).__init__()
        vars(model).update(_property_values={}, _unstable_default_values={}, _unstable_themed_values={})
        for name, value in properties.items():
            if value is not Undefined and value is not Intrinsic:
                setattr(model, name, value)
        if type(model) not in made_at_once:
            unstable = [each for each in map(model.lookup, model.properties()) if each.has_unstable_default(model)]
            made_at_once[type(model)] = [each for each in unstable if each.instance_default(model) not in ([], {})]
        for descriptor in made_at_once[type(model)]:
            descriptor._get(model)
        model._initialized = True

    def visit(model: Any, visitor: Callable) -> None:
        if not isinstance(model, HasProps) or model.themed_values():
            bokehs_visit(model, visitor)
            return
        may_refer = model.properties_with_refs()
        for name, value in (model._unstable_default_values | model._property_values).items():
            if name in may_refer:
                util.visit_value_and_its_immediate_references(value, visitor)

    def values(model: HasProps, *, include_defaults: bool = True, **options: bool) -> dict[str, Any]:
        if include_defaults or model.themed_values():
            return bokehs_values(model, include_defaults=include_defaults, **options)
        defaults = model._unstable_default_values
        held = {name for name in defaults if not isinstance(defaults[name], PropertyValueContainer)}
        held |= model._property_values.keys()
        descriptors = {name: model.lookup(name) for name in model.properties(_with_props=True) if name in held}
        return {name: each.get_value(model) for name, each in descriptors.items() if each.serialized}

    patch(HasProps, 0x2D67F35E, __init__=initialise, properties_with_values=values)
    patch(util, 0xA320C7ED, visit_immediate_value_references=visit)
