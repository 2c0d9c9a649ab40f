refresh:
	movl %edx, %edx
	movl %ecx, %ecx
	xorl %eax, %eax
	movl (%rsi), %eax
	xorl %edx, %eax
	testq %rcx, %rcx
	je 4f
3:
	notl %eax
	jmp 5f
4:
	xorl $0x5, %eax
5:
	movl %eax, (%rdi)
	movl 4(%rsi), %eax
	xorl %edx, %eax
	movl %eax, 4(%rdi)
	xorl %eax, %eax
	xorl %edx, %edx
	ret
