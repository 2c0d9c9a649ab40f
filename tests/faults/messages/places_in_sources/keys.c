// hdd: shares key[0] ^ key[1], text[0] ^ text[1]
// hdd: allow publish() the text is public
unsigned key[2], text[2];

unsigned publish(void) { return text[0] ^ text[1]; }

__attribute__((no_such_attribute)) unsigned expose(void) { return key[0] ^ key[1]; }
