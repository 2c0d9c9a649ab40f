swap:
	xorl %eax, %eax
	movl (%rdi), %eax
	xorl %ecx, %ecx
	movl 4(%rdi), %ecx
	movl $0x0, (%rdi)
	movl %ecx, (%rdi)
	movl $0x0, 4(%rdi)
	movl %eax, 4(%rdi)
	xorl %eax, %eax
	xorl %ecx, %ecx
	ret
