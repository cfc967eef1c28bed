/* The Image Editor's undistorted view: the tinted panorama in the direction of `ray`, which is in its frame. */

void main()
{
  vec2 at = uv_from_direction(ray);
  colour = tinted(tone_mapped(radiance_at(at)), at);
}
