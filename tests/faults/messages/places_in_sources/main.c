unsigned publish(void);
unsigned expose(void);

// hdd:
unsigned published(void) { return publish(); }

// hdd:
unsigned exposed(void) { return expose(); }
