/* The Image Editor's picture: the panorama, tinted by layers or by depth. */

void main()
{
  vec2 pixel = 0.25 * vec2(dFdx(uv.x), dFdy(uv.y));
  vec3 shown = vec3(0.0);
  for (int i = 0; i < 4; i++) {
    shown += 0.25 * tone_mapped(radiance_at(uv + pixel * vec2(float(i % 2) * 2.0 - 1.0, float(i / 2) * 2.0 - 1.0)));
  }
  colour = tinted(shown, uv);
}
