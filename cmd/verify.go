package cmd

import "github.com/spf13/cobra"

func (a *app) newVerify() *cobra.Command { return nil }
