"""The name of everything that PanoStage stores in a .blend. Released files hold them, so none may change.

They are custom properties unless a comment says otherwise. `docs/reference/formats.md` describes their values.
"""

# On a scene.
ACTIVE_STAGE = "panostage_stage"  # The empty of the stage that the tools work on.
SET_UP_FOR = "panostage_set_up_for"  # The empty of the stage whose world and render settings the scene was given.
WORLDS = "panostage_worlds"  # The user's worlds that are kept, and those that were made for the scene.
LIGHT_GROUPS = "panostage_light_groups"  # The light groups that stages made.
PAINTING = "panostage_painting"  # The text of a strokes file.
PAINTING_START = "panostage_painting_start"  # The image that a painting starts from.
PAINTING_PHOTO = "panostage_painting_photo"  # The photograph behind the model.
PAINTING_LAMPS = "panostage_painting_lamps"  # The collection of a painting's sun lamps; also on each of those.
PAINTED_IN_STAGE = (
    "panostage_stage_painting"  # The collection of the lamps that a painting adds; also on each of those.
)
RIG = "panostage_rig"  # The collection of Optimize Light's rig; also on its objects and materials.
RENDER_LAYERS = "panostage_render_layers"  # It renders a layer of another scene; also on their collection and nodes.
PHOTO_RECORD = "panostage_photo"  # The scene as it was when its materials were recovered.

# On a stage's empty.
JOB = "panostage_job"
PARTS = "panostage_parts"  # Pointers, by `PartName`.
BUILT_FROM = "panostage_built_from"  # The digest of what the last build was made from.
BUILT_MODE = "panostage_built_mode"
BUILT_PANORAMAS = "panostage_built_panoramas"  # How many panoramas the last build's maps are for, if several.
BUILT_SCALE = "panostage_built_scale"  # Scene units per metre at the last build.
BUILT_SPACE = "panostage_built_space"  # The matrix from Rec. 709 to the working colour space of the last build.
LIGHT_FIT = "panostage_light_fit"  # What the shading told of the light; see `pack_fit`.
FLOOR_FINISH = "panostage_floor_finish"  # The specular and the roughness that the last build gave the floor.
LAMP_GAINS = "panostage_lamp_gains"  # The gains that light tools have put on its lamps, as JSON.
DETECTION = "panostage_found"  # The automatic stage's summary and warnings.
BUILD_NOTES = "panostage_build_notes"  # The last build's warnings and patches, as JSON.
BACKPLATE_POINTS = "panostage_backplate_points"  # The text of a points file.

# On the objects of a stage.
GENERATED_ID = "panostage_id"  # Which generated object it is, such as "shape:Room" or "lamp:3".
GIVEN_NAME = "panostage_name"  # The name that a generated object was given, which tells it from renamed copies.
GIVEN_LIGHT_GROUP = "panostage_light_group"  # The light group that it was put in; also on the stage's world.
DEPTH_THINGS = "panostage_things"  # On a depth map's image: the names of the things that were made from it.
KIND = "panostage_kind"  # On a mesh that the stage made, edited or not: its shape's type, "layer" or "depth".
FINGERPRINT = "panostage_fingerprint"  # The digest of a generated mesh, which tells when the user has edited it.
ROLE = "panostage_finish"  # A `SurfaceRole` as JSON; also on the material that was made for it.
COLLIDER = "panostage_collider"  # The stage added this object's rigid body.
OWN_VISIBILITY = "panostage_saved"  # The visibility, as JSON, of an object that a stand-in replaces.
SHELL_OFF = "panostage_shell_off"  # A light tool switched this surface off.
REST = "panostage_rest"  # A point attribute of a frozen mesh: where the panorama saw each vertex.
BACKPLATE = "panostage_backplate"  # On a camera: its photograph.
AIMED = "panostage_aimed"  # On a new file's camera: where it was put, which tells when the user has moved it.

# On a light.
ANCHOR = "panostage_point"  # The [u, v] of its source.
POWER = "panostage_power"  # Its power before any edit.
COLOUR = "panostage_colour"  # Its colour before any edit.
ENERGY = "panostage_energy"  # The power that it was last given, which tells when the user has typed another.
BOUNCE_SHARE = "panostage_bounce_share"  # Its fraction of the bounced light, or -1 if it stands for bounced light.
BEAM = "panostage_beam"  # A hidden sun's gobo, and its shafts for formats that cannot project one, as JSON.
PATTERN = "panostage_pattern"  # Its tile of the map "patterns", and that pattern's mean RGB gain.
PHOTOGRAPHED_IN = "panostage_present"  # On a user's lamp: the empty of the stage whose panorama holds its light.

# On a user's object, so that what a tool did to it can be undone.
OWN_SLOTS = "panostage_own_slots"  # The materials that a stage's material covers.
ADDED_SLOT = "panostage_added_slot"  # It had no material slot.
OWN_MATERIALS = "panostage_own_materials"  # The materials that recovered ones replace.
OWN_FACE_SLOTS = "panostage_own_slots"  # A face attribute, so no clash with OWN_SLOTS: the old material indices.
SWITCHED_OFF = "panostage_switched_off"  # A tool of Recover Materials hid it.

# On a user's mesh.
STAGE_UV = "panostage_stage_uv"  # The UV map that a stage added, and what a user's map of that name is now.
ALBEDO_UV = "panostage_albedo_uv"  # The UV map that was added for recovered textures, or "".

# On a material.
FROZEN = "panostage_frozen"  # It is a stage's material for frozen meshes.
MATERIAL_FIT = "panostage_fit"  # A recovered material's entry of materials.json, with a "version".

# On an image.
LOAD_WARNINGS = "panostage_warnings"  # What the loader said about a panorama's file, as JSON.
READ_AS = "panostage_reading"  # On a stage's panorama: the `reading` that it was given. Release 0.1.0 stored none.
TILT = "panostage_tilt"  # On a stage's panorama: the camera's pitch and roll, by its file's tags.
DISPLAY_SCALE = "panostage_display_scale"  # The factor that brings a panorama to middle grey.
SOLVED = "panostage_solved"  # What a painting's map was solved for, and its weights, as JSON.
START_DIGEST = "panostage_digest"  # The digest of the panorama that a painting starts from.
SHOWN_PICTURE = "panostage_picture"  # It holds one of Optimize Light's renders.
MADE = "panostage_made"  # It belongs to a world that stands in for the user's; also on that world.

# On the temporary object that starts rays, for its material to read. It is never saved.
PORTAL = "panostage_portal"
