invert:
	xorl %eax, %eax
	movq (%rsi), %rax
	xorq %rax, %rdx
	movq %rdx, 0x10(%rdi)
	notq %rax
	movq %rax, (%rdi)
	movq 8(%rsi), %rdx
	movq %rdx, 8(%rdi)
	xorl %eax, %eax
	xorl %edx, %edx
	ret
