// hdd: public x
int here(int x);
// hdd: public x
int in_another_file(int x);
// hdd: public x //~ unused-contract
static int nowhere(int x);
