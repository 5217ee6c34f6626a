package cmd

import "github.com/spf13/cobra"

func (a *app) newRepair() *cobra.Command { return nil }
