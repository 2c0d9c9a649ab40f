// hdd: shares a ^ b
//           ^ c
int three_shares(int a, int b, int c) { return a ^ b ^ c; } //~ unmasked

/* Prose comes first.
 * hdd: shares a ^ b,
 *             c ^ d
 * - and a list
 * - comes last
 */
int carried_on(int a, int b, int c, int d) { return c ^ d; } //~ unmasked

/** hdd: shares a ^ b
 *
 * Returns the secret.
 * \param a a share
 */
int with_a_paragraph(int a, int b) { return a ^ b; } //~ unmasked

/* hdd: public n
 *
 * secrte k //~ contract
 */
int misspelt_after_a_gap(int n, int k) { return n; }

// hdd: public n
//      secret k //~ contract
int with_no_second_marker(int n, int k) { return n; }

// hdd: public n
// secret k //~ unused-contract
int perhaps_with_none(int n, int k) { return n; }

// hdd: public n // hdd: secret k //~ contract
int with_two_markers(int n, int k) { return n; }

// NOTE hdd: shares a ^ b //~ contract
int after_a_word(int a, int b) { return a ^ b; }

// [hdd] shares a ^ b //~ contract
int in_brackets(int a, int b) { return a ^ b; }

// // hdd: shares a ^ b //~ unused-contract
// int old(int a, int b) { return a; }
/*
// hdd: shares a ^ b //~ unused-contract
int older(int a, int b) { return a; }
*/
int not_an_entry(int a, int b) { return a ^ b; }

// Here hdd shares the work with gcc, and lets hdd allow nothing. See `// hdd: secret key`.
int only_prose(int a, int b) { return a ^ b; }
