int draw(void);
extern int key[2];
