# What C cannot see of a call.
	.globl vector_count, is_aligned
	.type vector_count, @function
vector_count:
	movzbl %al, %eax
	ret

# Whether the address has the alignment, and the caller kept the stack aligned.
	.type is_aligned, @function
is_aligned:
	dec %esi
	and %edi, %esi
	lea 8(%rsp), %eax
	and $15, %eax
	or %esi, %eax
	sete %al
	ret

	.section .note.GNU-stack, "", @progbits
