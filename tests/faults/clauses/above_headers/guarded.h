// hdd: public table
#ifndef GUARDED_H
#define GUARDED_H
extern int table[4];
#endif
