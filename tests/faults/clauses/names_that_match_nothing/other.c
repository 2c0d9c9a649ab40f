int in_other_file(int of_other_file) { return of_other_file; }
