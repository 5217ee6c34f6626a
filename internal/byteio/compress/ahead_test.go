package compress

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/iotest"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

// manyBlocks returns a frame of more blocks than are decoded ahead, and its content.
func manyBlocks(t *testing.T) (frame, plain []byte) {
	random := rand.New(rand.NewPCG(1, 2))
	for len(plain) < (zstdBlocksAhead+4)*128<<10 {
		plain = fmt.Appendf(plain, "SET user:%d %x\r\n", random.IntN(1000), random.Uint32())
	}
	encoder, err := zstd.NewWriter(nil)
	if err != nil {
		t.Fatal(err)
	}
	return encoder.EncodeAll(plain, nil), plain
}

func openAhead(src io.Reader) io.ReadCloser {
	return &aheadReader{lazyReader: lazyReader{method: Zstd, src: src, blocks: zstdBlocksAhead}}
}

func TestSeveralCoresGiveTheVerdictOfOne(t *testing.T) {
	frame, plain := manyBlocks(t)
	if got, err := unpackBothWays(t, slices.Concat(frame, frame, make([]byte, 9000))); err != nil || !bytes.Equal(got, slices.Concat(plain, plain)) {
		t.Errorf("two frames and padding: %d bytes, %v", len(got), err)
	}
	for _, at := range []int{1, 7, 9, 20, len(frame) / 2, len(frame) - 5, len(frame) - 4, len(frame) - 1} {
		changed := slices.Clone(frame)
		changed[at] ^= 0x14
		for i, input := range [][]byte{changed, frame[:at], slices.Concat(frame, frame[:at])} {
			if got, err := unpackBothWays(t, input); err == nil {
				t.Errorf("damage %d at %d gave %d bytes", i, at, len(got))
			}
		}
	}
}

func unpackBothWays(t *testing.T, input []byte) ([]byte, error) {
	const most = 16 << 20
	want, wantErr := io.ReadAll(io.LimitReader(Zstd.NewReader(bytes.NewReader(input)), most))
	reader := openAhead(bytes.NewReader(input))
	got, err := io.ReadAll(io.LimitReader(reader, most))
	if err = errors.Join(err, reader.Close()); len(got) < most && ((err == nil) != (wantErr == nil) || !bytes.Equal(got, want)) {
		t.Fatalf("%d bytes and %v, but on one core %d and %v", len(got), err, len(want), wantErr)
	}
	return got, err
}

func FuzzZstdAhead(f *testing.F) {
	var frame bytes.Buffer
	for _, checked := range []bool{true, false} {
		encoder, _ := zstd.NewWriter(&frame, zstd.WithEncoderCRC(checked))
		for i := range 4 {
			fmt.Fprint(encoder, strings.Repeat("SET user:1 one\r\nDEL user:2\r\n", i*i), i)
			_ = encoder.Flush()
		}
		_ = encoder.Close()
		f.Add(bytes.Clone(frame.Bytes()))
	}
	f.Fuzz(func(t *testing.T, input []byte) { _, _ = unpackBothWays(t, input) })
}

func TestALongFileFillsEachRead(t *testing.T) {
	frame, plain := manyBlocks(t)
	var zipped bytes.Buffer
	packer := gzip.NewWriter(&zipped)
	if _, err := packer.Write(plain); errors.Join(err, packer.Close()) != nil {
		t.Fatal(err)
	}
	for method, data := range map[Method][]byte{Zstd: frame, Gzip: zipped.Bytes()} {
		reader, got := method.NewFileReader(bytes.NewReader(data), longFile), make([]byte, len(plain)+1)
		if n, err := reader.Read(got); err != io.EOF || !bytes.Equal(got[:n], plain) || reader.Close() != nil {
			t.Errorf("%s: %d bytes of %d, %v", method, n, len(plain), err)
		}
	}
}

func TestAFailedReadAheadIsPassedOn(t *testing.T) {
	frame, _ := manyBlocks(t)
	for _, at := range []int{3, len(frame) / 2, len(frame) - 2, len(frame)} {
		reader := openAhead(io.MultiReader(bytes.NewReader(frame[:at]), iotest.ErrReader(syscall.EIO)))
		if _, err := io.ReadAll(reader); !errors.Is(errors.Join(err, reader.Close()), syscall.EIO) {
			t.Errorf("failing at %d: %v", at, err)
		}
	}
}

func TestCloseEndsTheReadingAhead(t *testing.T) {
	frame, _ := manyBlocks(t)
	before := runtime.NumGoroutine()
	reader := openAhead(bytes.NewReader(frame))
	if _, err := reader.Read(make([]byte, 10)); errors.Join(err, reader.Close()) != nil {
		t.Fatal(err)
	}
	if _, err := io.ReadAll(reader); err == nil {
		t.Error("a closed reader came to a proper end")
	}
	for deadline := time.Now().Add(time.Minute); runtime.NumGoroutine() > before; runtime.Gosched() {
		if time.Now().After(deadline) {
			t.Fatalf("%d goroutines are left of %d", runtime.NumGoroutine(), before)
		}
	}
}
