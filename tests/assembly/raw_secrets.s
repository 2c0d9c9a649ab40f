in_memory:
	pushq %rbp
	subq $0x10, %rsp
	leaq 0x88(%rsp), %rbp
	movl %esi, %esi
	leaq (%rdi), %rax
	leaq -0x80(%rbp), %rdi
	movq %rsi, -0x80(%rbp)
	movq %rax, %rcx
	movq %rsi, %rax
	movq %rcx, %rsi
	movsl
	movq %rax, %rsi
	xorl %esi, -0x80(%rbp)
	xorl %eax, %eax
	movq -0x80(%rbp), %rax
	xorl %esi, %esi
	movq $0x0, -0x80(%rbp)
	addq $0x10, %rsp
	popq %rbp
	movq $0x0, -8(%rsp)
	ret
in_register:
	movl %edi, %edi
	movl %esi, %esi
	xorl %esi, %edi
	xorl %eax, %eax
	movq %rdi, %rax
	xorl %esi, %esi
	xorl %edi, %edi
	ret
with_sign:
	movzwl %dx, %edx
	movswl %dx, %edx
	xorl %edx, %esi
	movzwl %si, %esi
	movw %si, (%rdi)
	xorl %edx, %edx
	xorl %esi, %esi
	ret
