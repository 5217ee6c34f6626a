package cmd

import "github.com/spf13/cobra"

func (a *app) newLog() *cobra.Command { return nil }
