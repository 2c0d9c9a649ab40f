// hdd: secret key //~ contract
unsigned char key[2];
