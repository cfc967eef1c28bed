/* The Image Editor's picture: the panorama, tinted by layers or by depth. `tint` is sRGB with its opacity as alpha. */

void main()
{
  vec2 pixel = 0.25 * vec2(dFdx(uv.x), dFdy(uv.y));
  vec3 shown = vec3(0.0);
  for (int i = 0; i < 4; i++) {
    shown += 0.25 * tone_mapped(radiance_at(uv + pixel * vec2(float(i % 2) * 2.0 - 1.0, float(i / 2) * 2.0 - 1.0)));
  }
  vec4 over = texture(tint, vec2(uv.x, 1.0 - uv.y));
  vec3 encoded = mix(pow(shown, vec3(1.0 / 2.2)), over.rgb, over.a * opacity);
  colour = vec4(pow(encoded, vec3(2.2)), 1.0);
}
