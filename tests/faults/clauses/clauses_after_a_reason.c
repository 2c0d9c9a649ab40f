int draw(void), redraw(void), open_word(int a, int b);

// hdd: allow open_word() it's published; shares a ^ b //~ unused-allow
int on_one_line(int a, int b) { return a ^ b; } //~ unmasked

/* hdd: allow open_word() it is published, //~ unused-allow
 *      once in a while
 * shares a ^ b
 * hdd: public n
 */
int on_later_lines(int a, int b, int n) { return n + (a ^ b); } //~ unmasked

// hdd: shares a ^ b
int on_a_statement(int *out, int a, int b) {
    /* hdd: allow it is published
     * hdd: random draw() */
    out[0] = a ^ b;
    // hdd: allow it is published; random redraw()
    out[1] = a ^ b;
    // hdd: allow it is sent; public anyway //~ unused-contract
    out[2] = a ^ b;
    return (a ^ draw() ^ redraw()) ^ b;
}

void with_a_misplaced_one(int *out, int k) {
    // hdd: allow it is published; secret k //~ contract unused-allow
    *out = k;
}
