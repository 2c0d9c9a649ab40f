unsigned char table[4];
// hdd: secret kye //~ contract
unsigned char key[2];
// hdd: secrte other //~ contract
unsigned char other;
// hdd: secret count //~ contract
int count;
// hdd: random draw() //~ contract
static int draw(void) { return 4; }
// hdd: fix pointer = draw //~ contract
int (*pointer)(void) = draw;
