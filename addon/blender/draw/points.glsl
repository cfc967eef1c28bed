/* A VPL's dot. `shade` is linear; the frame buffer encodes it. */

void main()
{
  colour = vec4(shade, 1.0);
}
