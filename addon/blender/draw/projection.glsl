/* The panorama in the direction of `ray`, which is in its frame: for the background and for the stage's meshes. */

void main()
{
  colour = vec4(tone_mapped(radiance_at(uv_from_direction(ray))), opacity);
}
