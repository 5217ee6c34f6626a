package cmd

import "github.com/spf13/cobra"

func (a *app) newCheck() *cobra.Command { return nil }
