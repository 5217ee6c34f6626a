package live

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/rdbkit/rdbkit/internal/codec/resp"
)

// A Conn is a connection to one server. One goroutine may Write while another calls Receive.
type Conn struct {
	Address Address
	socket  timedSocket
	replies replyReader
	broken  error // after which no reply can be matched to its command
	unwatch func() bool
}

// NewConn takes over a socket, and closes it when ctx ends. The timeout is for each read and write.
func NewConn(ctx context.Context, socket net.Conn, address Address, timeout time.Duration) *Conn {
	c := &Conn{Address: address, socket: timedSocket{socket, timeout}}
	c.replies = newReplyReader(c.socket)
	c.unwatch = context.AfterFunc(ctx, func() { _ = socket.Close() })
	return c
}

// A timedSocket bounds each read and write, so that a long transfer lasts as long as it moves.
type timedSocket struct {
	net.Conn
	timeout time.Duration
}

func (s timedSocket) Read(p []byte) (int, error) {
	_ = s.SetReadDeadline(time.Now().Add(s.timeout)) // if the socket is closed, the read says so
	return s.Conn.Read(p)
}

// Write sends commands that are already framed. Its error is a *ConnError.
func (c *Conn) Write(p []byte) (sent int, err error) {
	const step = 1 << 20
	for sent < len(p) && err == nil {
		var n int
		_ = c.socket.SetWriteDeadline(time.Now().Add(c.socket.timeout))
		n, err = c.socket.Write(p[sent:min(sent+step, len(p))])
		sent += n
	}
	return sent, c.failure(err)
}

// Read takes bytes that are no reply, such as the dump after SYNC. Its error is a *ConnError, also at the end of the connection.
func (c *Conn) Read(p []byte) (int, error) {
	n, err := c.replies.src.Read(p)
	return n, c.failure(err)
}

// Receive returns the next reply. Its error is a ServerError, or a *ConnError, which ends the connection.
func (c *Conn) Receive() (Reply, error) {
	if c.broken != nil {
		return Reply{}, c.broken
	}
	reply, err := c.replies.next()
	switch {
	case err != nil:
		return Reply{}, c.breakOff(err)
	case reply.kind == errorReply:
		return Reply{}, reply.Err()
	}
	return reply, nil
}

// Reject is for the caller of Receive that has got a reply which its command cannot give. Such a reply
// tells nothing of what has run, and may be another command's, so it ends the connection with a *ConnError.
func (c *Conn) Reject() error {
	return c.breakOff(errors.New("it sent a reply that does not fit the command"))
}

func (c *Conn) breakOff(err error) error {
	_ = c.socket.Close() // which also ends a Write that waits
	c.broken = c.failure(err)
	return c.broken
}

// Do sends one command, and returns what Receive does.
func (c *Conn) Do(args ...string) (Reply, error) {
	if _, err := c.Write(resp.AppendCommand(nil, args...)); err != nil {
		return Reply{}, err
	}
	return c.Receive()
}

// Close may be called from any goroutine, and more than once.
func (c *Conn) Close() error {
	c.unwatch()
	return c.socket.Close()
}

func (c *Conn) failure(err error) error {
	if err == nil {
		return nil
	}
	return &ConnError{c.Address, err}
}

// A ServerError is an error reply. The connection is still good.
type ServerError string

func (e ServerError) Error() string { return string(e) }

// Code returns its first word, such as NOPERM or MOVED.
func (e ServerError) Code() string {
	code, _, _ := strings.Cut(string(e), " ")
	return code
}

// Denied reports whether err says that the user may not run the command, or that the server has none such.
func Denied(err error) bool {
	refusal, _ := errors.AsType[ServerError](err)
	return refusal.Code() == "NOPERM" || strings.HasPrefix(strings.ToLower(string(refusal)), "err unknown ")
}

// A ConnError is a connection that could not be made, or has broken.
type ConnError struct {
	Address Address
	Err     error
}

func (e *ConnError) Error() string {
	cause := e.Err
	if op, isOp := errors.AsType[*net.OpError](cause); isOp {
		cause = op.Err
	}
	switch {
	case e.dialing():
		return fmt.Sprintf("cannot connect to %s: %v", e.Address, cause)
	case e.timedOut():
		return fmt.Sprintf("%s did not answer within --timeout", e.Address)
	case cause == io.EOF || cause == io.ErrUnexpectedEOF:
		return fmt.Sprintf("%s closed the connection", e.Address)
	}
	return fmt.Sprintf("the connection to %s failed: %v", e.Address, cause)
}

// Unwrap returns the cause, unless that is io.EOF: no reader must take it for a proper or a truncated end of its data.
func (e *ConnError) Unwrap() error {
	if e.Err == io.EOF || e.Err == io.ErrUnexpectedEOF {
		return nil
	}
	return e.Err
}

func (e *ConnError) dialing() bool {
	op, isOp := errors.AsType[*net.OpError](e.Err)
	return isOp && op.Op == "dial"
}

func (e *ConnError) timedOut() bool {
	return errors.Is(e.Err, os.ErrDeadlineExceeded) || errors.Is(e.Err, context.DeadlineExceeded)
}
