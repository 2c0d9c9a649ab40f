/* Twins whose truth is known, each after its verdict. All have the shares a ^ b and c ^ d, and
 * the mask r, of two bits each. */
//~ leaks: the shares meet
see(0, a ^ b);
//~ safe: under a mask
see(0, a ^ r ^ b);
//~ leaks: the mask is not uniform
see(0, a ^ (r & 1) ^ b);
//~ leaks: whether the statement runs depends on one share, and the value is the other
if (a & 1) see(0, b);
//~ leaks: only when a device changes
if (read_status() != read_status()) see(0, a ^ b);
//~ safe: a function of a revealed value
int open = see_allowed(0, a ^ b);
see(1, open + 1), see(2, open & r);
//~ leaks: more than was revealed
see_allowed(0, (a ^ b) & 1), see(1, a ^ b);
//~ leaks: another secret than was revealed
see_allowed(0, a ^ b), see(1, c ^ d);
//~ leaks: shares that only pass through an allowed statement
int first = see_allowed(0, a ^ r), second = see_allowed(1, b ^ r);
see(2, first ^ second);
//~ safe: a share by itself, though not beside the revealed value
see_allowed(0, a & b), see(1, a);
//~ safe: after a branch on a secret alone
if (allowed_branch((a ^ b) == 1)) see(0, c ^ r ^ d);
//~ safe: what the outcome of the branch has told already
see(0, allowed_branch((a ^ b) == 1));
//~ leaks: the branch biases the mask
if (!allowed_branch((r ^ (a & 1)) == 3)) see(0, a ^ r ^ b);
//~ leaks: the bias outlasts the branch
allowed_branch((a ^ b ^ r) == 0), see(0, r);
