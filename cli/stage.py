"""`demo`, `build` and `rebuild`."""

from .parsing import AddCommand, add_reading_options


def add_commands(command: AddCommand) -> None:
    demo = command("demo", "build a stage from a panorama that ships with Blender, and render it")
    demo.add_argument("-o", "--output", metavar="DIR", default="demo", help="the output folder (default: demo)")
    demo.add_argument("--samples", type=int, metavar="N", help="samples per pixel")
    demo.add_argument("--compare", action="store_true", help="also render the plain HDRI beside it, as compare.png")

    build = command("build", "build a stage from a panorama alone, from a job file, or a library from many panoramas")
    build.add_argument(
        "job", nargs="+", metavar="SOURCE", help="a panorama or a JOB.json; or several panoramas, or a folder of them"
    )
    build.add_argument(
        "--camera-height", type=float, metavar="M", help="a panorama's metres above the floor (default: 1.6)"
    )
    build.add_argument(
        "--setting", choices=("indoors", "outdoors"), help="if you know; indoors takes the best room, however unsure"
    )
    build.add_argument(
        "--snap", type=float, metavar="DEGREES", help="move a job's points to corners and edges this near"
    )
    build.add_argument("--force", action="store_true", help="in a library, also build what is done already")
    build.add_argument("--into", metavar="SHOT.blend", help="add the stage to a copy of this file")
    rebuild = command("rebuild", "build a stage again, following the edits made in its .blend")
    rebuild.add_argument("blend", metavar="SCENE.blend")
    for each in (build, rebuild):
        each.add_argument("-o", "--output", metavar="DIR", required=True, help="the output folder")
        each.add_argument("--level", action="store_true", help="write light_depth.exr upright, in the world frame")
    add_reading_options(build)
