package cmd

import "github.com/spf13/cobra"

func (a *app) newCheckAOF() *cobra.Command { return nil }
