//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// SI is a run's address, AX its control byte, and DI the size of the output so far.

// PASS_LITERAL moves SI and DI past the run if it is one.
#define PASS_LITERAL \
	LEAQ    2(SI), BX                 \
	LEAQ    1(DI), CX                 \
	ADDQ    AX, BX                    \
	ADDQ    AX, CX                    \
	CMPL    AX, $const_longestLiteral \
	CMOVQCS BX, SI                    \
	CMOVQCS CX, DI

// READ_MATCH sets BX to the distance less 1, R9 to the count less 2, R10 to the next run and CX to its control byte.
// It goes to pair if the run is another literal, and to done if the match begins before the output.
#define READ_MATCH \
	MOVBLZX (SI), AX                  \
	CMPL    AX, $const_longestLiteral \
	JCS     pair                      \
	MOVBLZX 1(SI), BX                 \
	MOVBLZX 2(SI), CX                 \
	MOVBLZX 3(SI), DX                 \
	MOVL    AX, R9                    \
	SHRL    $5, R9                    \
	LEAL    const_longCount(BX), R10  \
	CMPL    AX, $const_longMatch      \
	CMOVLCC R10, R9                   \
	CMOVLCC CX, BX                    \
	CMOVLCC DX, CX                    \
	MOVQ    SI, R10                   \
	SBBQ    $-3, R10                  \
	ANDL    $31, AX                   \
	SHLL    $8, AX                    \
	ADDL    AX, BX                    \
	CMPQ    BX, DI                    \
	JCC     done

// func measurePairs(src []byte, in, end int, out uint64) (newIn int, newOut uint64)
TEXT ·measurePairs(SB), NOSPLIT, $0-64
	MOVQ    src_len+8(FP), R8
	SUBQ    $3, R8 // READ_MATCH reads so far ahead
	CMPQ    R8, end+32(FP)
	CMOVQGT end+32(FP), R8
	MOVQ    in+24(FP), SI
	MOVQ    out+40(FP), DI
	ADDQ    src_base+0(FP), R8
	ADDQ    src_base+0(FP), SI
	CMPQ    SI, R8
	JCC     done
	MOVBLZX (SI), AX

	PCALIGN $32

pair:
	PASS_LITERAL
	CMPQ    SI, R8
	JCC     done
	READ_MATCH
	LEAQ    2(DI)(R9*1), DI
	MOVQ    R10, SI
	MOVL    CX, AX
	CMPQ    SI, R8
	JCS     pair

done:
	SUBQ src_base+0(FP), SI
	MOVQ SI, newIn+48(FP)
	MOVQ DI, newOut+56(FP)
	RET

// func expandPairs(dst, src []byte, in, out int) (newIn, newOut int)
TEXT ·expandPairs(SB), NOSPLIT, $0-80
	MOVQ    dst_base+0(FP), R12
	MOVQ    dst_len+8(FP), R13
	SUBQ    $const_spare, R13
	MOVQ    src_base+24(FP), SI
	MOVQ    src_len+32(FP), R8
	LEAQ    -const_longestRun(SI)(R8*1), R8
	ADDQ    in+48(FP), SI
	MOVQ    out+56(FP), DI
	MOVBLZX (SI), AX

	PCALIGN $32

pair:
	MOVOU   1(SI), X0 // a match overwrites this
	MOVOU   17(SI), X1
	MOVOU   X0, (R12)(DI*1)
	MOVOU   X1, 16(R12)(DI*1)
	PASS_LITERAL
	CMPQ    SI, R8
	JCC     done
	CMPQ    DI, R13
	JCC     done
	READ_MATCH
	CMPL    BX, $(const_stride-1)
	JCS     near

copy:
	LEAQ  (R12)(DI*1), DX
	NOTQ  BX
	MOVOU (DX)(BX*1), X0
	MOVOU X0, (DX)
	MOVOU 16(DX)(BX*1), X0
	MOVOU X0, 16(DX)
	LEAQ  2(DI)(R9*1), DI
	CMPL  R9, $(2*const_stride-2)
	JHI   long

copied:
	MOVQ R10, SI
	MOVL CX, AX
	CMPQ DI, R13
	JCC  done
	CMPQ SI, R8
	JCS  pair

done:
	SUBQ src_base+24(FP), SI
	MOVQ SI, newIn+64(FP)
	MOVQ DI, newOut+72(FP)
	RET

near:
	CMPL BX, R9
	JHI  copy
	JMP  done

long:
	MOVOU 32(DX)(BX*1), X0
	MOVOU X0, 32(DX)
	ADDQ  $const_stride, DX
	SUBL  $const_stride, R9
	CMPL  R9, $(2*const_stride-2)
	JHI   long
	JMP   copied
