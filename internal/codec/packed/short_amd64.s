//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// func shortListpackEntries(body []byte, at int, room []Entry) (count, next int)
TEXT ·shortListpackEntries(SB), NOSPLIT, $0-72
	MOVQ body_base+0(FP), R8
	MOVQ body_len+8(FP), R9
	MOVQ at+24(FP), SI
	MOVQ room_base+32(FP), DI
	MOVQ room_len+40(FP), R10
	ADDQ R8, SI
	ADDQ R8, R9                 // the end of body
	IMULQ $Entry__size, R10
	ADDQ DI, R10                // the end of room
	MOVQ $(1<<32), R11          // a number's second word
	DECQ R8                     // makes an entry's address the place of its text
	JMP  next

	PCALIGN $32

entry:
	MOVBLZX (SI), AX
	LEAQ    (2-0x80)(SI), BX
	LEAL    -0x80(AX), CX
	CMPL    CX, $0x40
	JCC     number
	ADDQ    AX, BX                  // the next entry
	MOVQ    SI, DX
	SUBQ    R8, DX
	MOVQ    DX, Entry_Value(DI)
	MOVQ    CX, Entry_Size(DI)
	INCL    CX

backlen:
	CMPQ BX, R9
	JHI  done
	CMPB CX, -1(BX)
	JNE  done
	MOVQ BX, SI
	ADDQ $Entry__size, DI

next:
	CMPQ DI, R10
	JCC  done
	CMPQ SI, R9
	JCS  entry

done:
	SUBQ room_base+32(FP), DI
	SHRQ $4, DI
	SUBQ body_base+0(FP), SI
	MOVQ DI, count+56(FP)
	MOVQ SI, next+64(FP)
	RET

number:
	MOVQ R11, Entry_Size(DI)
	CMPL AX, $0x80
	JCS  sevenBits
	LEAQ 5(SI), BX
	CMPQ BX, R9
	JHI  done
	MOVL 1(SI), DX
	LEAL -0xf1(AX), CX
	CMPL CX, $3
	JCC  thirteenBits

	// Two to four bytes.
	LEAQ 4(SI)(CX*1), BX
	NEGL CX
	LEAL 48(CX*8), CX
	SHLQ CX, DX
	SARQ CX, DX
	MOVQ DX, Entry_Value(DI)
	LEAL (3-0xf1)(AX), CX
	JMP  backlen

sevenBits:
	MOVQ AX, Entry_Value(DI)
	LEAQ 2(SI), BX
	MOVL $1, CX
	JMP  backlen

thirteenBits:
	CMPL AX, $0xe0
	JCC  done
	SHLL $8, AX
	MOVB DX, AX
	SHLQ $51, AX
	SARQ $51, AX
	MOVQ AX, Entry_Value(DI)
	LEAQ 3(SI), BX
	MOVL $2, CX
	JMP  backlen
