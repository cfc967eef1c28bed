/* Laying layers or depth over the tone-mapped panorama. `tint` is sRGB with its opacity as alpha. */

vec4 tinted(vec3 shown, vec2 at)
{
  vec4 over = texture(tint, vec2(at.x, 1.0 - at.y));
  vec3 encoded = mix(pow(shown, vec3(1.0 / 2.2)), over.rgb, over.a * opacity);
  return vec4(pow(encoded, vec3(2.2)), 1.0);
}
