"""PanoStage: turn an HDR panorama into a lit 3D stage. The public functions are in `panostage.api`."""

__version__ = "0.1.0"


def register() -> None:
    from . import registration

    registration.register()


def unregister() -> None:
    from . import registration

    registration.unregister()
