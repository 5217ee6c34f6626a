//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// The layout of a Part.
#define VALUE 0
#define SIZE 8
#define IS_NUMBER 12
#define PART_BITS 4

#define TWICE(name, word) \
	DATA  name<>+0(SB)/8, $word \
	DATA  name<>+8(SB)/8, $word \
	GLOBL name<>(SB), RODATA|NOPTR, $16

// Each "by" is a reciprocal. A quotient times a "rest", taken from the lane shifted up,
// leaves the remainder in the upper half of the lane and the quotient in the lower.
TWICE(by10000, 0xd1b71759)
TWICE(times10000, 10000)
TWICE(by100, 0x0000147b0000147b)
TWICE(rest100, 0x0063ffff0063ffff)
TWICE(by10, 0x199a199a199a199a)
TWICE(rest10, 0x09ff09ff09ff09ff)
TWICE(zeros, 0x3030303030303030)

// The sixteen bytes from n on are a shuffle that drops n leading bytes.
DATA  drop<>+0(SB)/8, $0x0706050403020100
DATA  drop<>+8(SB)/8, $0x0f0e0d0c0b0a0908
GLOBL drop<>(SB), RODATA|NOPTR, $32

// func frameShortParts(out, data []byte, parts []rdbfile.Part, swap int) (count, size int)
TEXT ·frameShortParts(SB), NOSPLIT, $0-96
	CMPB ·hasVectors(SB), $0
	JNE  start
	JMP  ·framePortably(SB)

start:
	XORL    BX, BX                        // the count, in bytes of parts
	MOVQ    out_base+0(FP), DI
	MOVQ    out_len+8(FP), R8
	SUBQ    $const_partRoom, R8
	JLT     done
	ADDQ    DI, R8                        // the last place with room
	MOVQ    data_base+24(FP), SI
	MOVQ    data_cap+40(FP), R9
	SUBQ    $(const_shortPart-1), R9      // a string must begin before this
	CMOVQLT BX, R9
	MOVQ    parts_base+48(FP), R10
	MOVQ    parts_len+56(FP), R11
	MOVQ    swap+72(FP), R12
	SHLQ    $PART_BITS, R11
	SHLQ    $PART_BITS, R12
	LEAQ    ·shortHeaders(SB), R13
	LEAQ    ·digitCounts(SB), R14
	JMP     next

	PCALIGN $32

part:
	MOVQ    VALUE(R10)(DX*1), AX
	TESTQ   R12, DX
	JNZ     score
	CMPB    IS_NUMBER(R10)(DX*1), $0
	JNE     number
	MOVL    SIZE(R10)(DX*1), CX
	CMPQ    AX, R9
	JCC     done
	VMOVDQU (SI)(AX*1), X0
	CMPL    CX, $const_stride
	JHI     twoStrides

frame:
	// The argument has CX bytes, and begins with X0.
	MOVQ    (R13)(CX*8), DX
	MOVQ    DX, (DI)
	SHRQ    $56, DX
	VMOVDQU X0, (DI)(DX*1)
	LEAQ    2(CX)(DX*1), DX
	ADDQ    DX, DI
	MOVW    $0x0a0d, -2(DI)
	ADDQ    $(1<<PART_BITS), BX
	CMPQ    DI, R8
	JHI     done

next:
	MOVQ BX, DX
	XORQ R12, DX
	CMPQ DX, R11
	JCS  part

done:
	SHRQ $PART_BITS, BX
	SUBQ out_base+0(FP), DI
	MOVQ BX, count+80(FP)
	MOVQ DI, size+88(FP)
	RET

twoStrides:
	CMPL    CX, $const_shortPart
	JHI     done
	VMOVDQU const_stride(SI)(AX*1), X1
	VMOVDQU X1, (5+const_stride)(DI)   // behind a header of two digits
	JMP     frame

score:
	// It counts as a number if it converts to one and back.
	MOVQ        AX, CX
	VMOVQ       AX, X0
	VCVTTSD2SIQ X0, AX
	VCVTSI2SDQ  AX, X0, X0
	VMOVQ       X0, DX
	CMPQ        CX, DX
	JNE         done

number:
	MOVQ   $const_exactLimit, CX
	CMPQ   AX, CX
	JCC    done
	LZCNTQ AX, CX
	MOVQ   (R14)(CX*8), CX
	ADDQ   AX, CX
	SHRQ   $56, CX

	// Sixteen digits, by halving lanes: two of eight digits, four of four, eight of two.
	MOVQ    AX, R15
	MOVQ    $0xabcc77118461cefd, DX // 2^90 / 1e8
	MULQ    DX
	SHRQ    $26, DX
	IMUL3Q  $100000000, DX, AX
	SUBQ    AX, R15
	VMOVQ   DX, X0
	VPINSRQ $1, R15, X0, X0

	VPMULUDQ by10000<>(SB), X0, X1
	VPSRLQ   $45, X1, X1
	VPMULUDQ times10000<>(SB), X1, X2
	VPSUBQ   X2, X0, X0
	VPSLLQ   $32, X0, X0
	VPOR     X1, X0, X0

	VPMULHUW by100<>(SB), X0, X1
	VPSRLW   $3, X1, X1
	VPMULLD  rest100<>(SB), X1, X1
	VPSLLD   $16, X0, X0
	VPSUBD   X1, X0, X0

	VPMULHUW by10<>(SB), X0, X1
	VPMULLW  rest10<>(SB), X1, X1
	VPSLLW   $8, X0, X0
	VPSUBW   X1, X0, X0

	VPOR    zeros<>(SB), X0, X0
	LEAQ    drop<>+16(SB), AX
	SUBQ    CX, AX
	VPSHUFB (AX), X0, X0
	JMP     frame
