/* Looking up and showing a lat-long panorama. Needs the sampler `panorama` and the constant `exposure`. */

const float PI = 3.14159265358979;

vec2 uv_from_direction(vec3 d)
{
  return vec2(0.5 - atan(d.y, d.x + 1e-20) / (2.0 * PI), 0.5 + atan(d.z, length(d.xy)) / PI);
}

/* A half-float texture holds a very bright sun as infinity, which would turn black when it is blended. */
vec3 safe_texel(ivec2 texel, ivec2 size)
{
  ivec2 inside = ivec2((texel.x + size.x) % size.x, clamp(texel.y, 0, size.y - 1));
  return clamp(texelFetch(panorama, inside, 0).rgb, vec3(0.0), vec3(65504.0));
}

/* Blended by hand: hardware filtering would pick its coarsest level along the seam, where u jumps. */
vec3 radiance_at(vec2 uv)
{
  ivec2 size = textureSize(panorama, 0);
  vec2 texel = uv * vec2(size) - 0.5;
  ivec2 corner = ivec2(floor(texel));
  vec2 weight = fract(texel);
  return mix(mix(safe_texel(corner, size), safe_texel(corner + ivec2(1, 0), size), weight.x),
             mix(safe_texel(corner + ivec2(0, 1), size), safe_texel(corner + ivec2(1, 1), size), weight.x),
             weight.y);
}

/* Reinhard's photographic operator. The result is linear; the frame buffer encodes it. */
vec3 tone_mapped(vec3 radiance)
{
  vec3 scaled = radiance * exposure;
  return min(scaled / (1.0 + dot(scaled, vec3(0.2126, 0.7152, 0.0722))), vec3(1.0));
}
