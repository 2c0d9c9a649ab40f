// hdd: shares key[0] ^ key[1]
extern unsigned char key[];
// hdd: random draw()
unsigned char draw(void);
