add_mask:
	movl %edi, %edi
	movl %esi, %esi
	xorl %eax, %eax
	leal (%rdi, %rsi), %eax
	xorl %esi, %esi
	ret
subtract_mask:
	negq %rsi
	xorl %eax, %eax
	leaq (%rdi, %rsi), %rax
	xorl %esi, %esi
	ret
