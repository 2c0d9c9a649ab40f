copy:
	xorl %ecx, %ecx
	movl (%rsi), %ecx
	movl %ecx, (%rdi)
	xorl %eax, %eax
	movl 4(%rsi), %eax
	movl %eax, 4(%rdi)
	movl 8(%rsi), %ecx
	movl %ecx, 8(%rdi)
	movl 0xc(%rsi), %eax
	movl %eax, 0xc(%rdi)
	xorl %eax, %eax
	xorl %ecx, %ecx
	ret
