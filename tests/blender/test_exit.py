"""A process that has used the `bpy` wheel ends, whatever Blender still holds."""

import subprocess
import sys

RIG = """
import bpy
bpy.app.driver_namespace["root"] = lambda x: x ** 0.5
bpy.types.Scene.rigged = bpy.props.IntProperty(get=lambda scene: len(bpy.data.objects))
"""
SCRIPT = f"""
import atexit, sys

def last_words():
    bpy.context.scene.frame_set(9)
    print("y =", bpy.data.objects["Cube"].location.y)

atexit.register(last_words)
import bpy, panostage
from panostage import api

def add_handler():
    import bpy
    bpy.app.handlers.render_pre.append(lambda *_: bpy.data)

bpy.context.preferences.filepaths.use_scripts_auto_execute = True
bpy.data.objects["Cube"].driver_add("location", 1).driver.expression = "root(frame)"
rig = bpy.data.texts.new("rig.py")
rig.from_string({RIG!r})
rig.use_module = True
rig.as_module()
bpy.context.scene.render.engine = "CYCLES"
bpy.context.scene.cycles.use_denoising = False
bpy.ops.wm.save_as_mainfile(filepath=sys.argv[1] + "/shot.blend")
panostage.register()
api.render(sys.argv[1] + "/shot.blend", sys.argv[1] + "/shot.png", size=(4, 4), samples=1)
add_handler()
sys.exit(3)
"""


def test_a_script_with_the_add_on_and_a_python_rig_ends_with_its_own_status_and_hooks(tmp_path):
    done = subprocess.run([sys.executable, "-P", "-c", SCRIPT, tmp_path], capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (3, "")
    assert done.stdout.splitlines()[-1] == "y = 3.0"
