refresh:
	pushq %rbx
	xorl %ebx, %ebx
	movq $0x0, -8(%rsp)
	pushq %rbp
	movq $0x0, -8(%rsp)
	pushq %r12
	xorl %r12d, %r12d
	movq $0x0, -8(%rsp)
	pushq %r13
	xorl %r13d, %r13d
	movq $0x0, -8(%rsp)
	pushq %r14
	xorl %r14d, %r14d
	movq $0x0, -8(%rsp)
	pushq %r15
	xorl %r15d, %r15d
	movq $0x0, -8(%rsp)
	subq $0x18, %rsp
	leaq 0x88(%rsp), %rbp
	movq %rdi, %r12
	xorl %eax, %eax
	xorl %ecx, %ecx
	xorl %edx, %edx
	xorl %esi, %esi
	xorl %r8d, %r8d
	xorl %r9d, %r9d
	xorl %r10d, %r10d
	xorl %r11d, %r11d
	call draw@PLT
	movl %eax, %eax
	movq %r12, %rdi
	xorl %ecx, %ecx
	movl (%rdi), %ecx
	xorl %eax, %ecx
	movl %ecx, (%rdi)
	xorl 4(%rdi), %eax
	movl %eax, 4(%rdi)
	xorl %eax, %eax
	xorl %ecx, %ecx
	movl $0x0, -0x88(%rbp)
	addq $0x18, %rsp
	popq %r15
	movq $0x0, -8(%rsp)
	popq %r14
	movq $0x0, -8(%rsp)
	popq %r13
	movq $0x0, -8(%rsp)
	popq %r12
	movq $0x0, -8(%rsp)
	popq %rbp
	movq $0x0, -8(%rsp)
	popq %rbx
	movq $0x0, -8(%rsp)
	ret
