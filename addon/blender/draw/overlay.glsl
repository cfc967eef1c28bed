/* A picture over the viewport. It is linear; the frame buffer encodes it. */

void main()
{
  colour = texture(picture, uv);
}
